"""Compares a daemon's answers with the model's."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from daemons import Daemon, Map, Refused
from filters import key_of
from ranking import ROUNDING, Ranking
from store import Store
from words import highlights

Result = TypeVar("Result")

DEFAULT_K = 10
RESULT_LISTS = ("results", "collections")


def outcome(call: Callable[[], Result]) -> Result | Refused:
    try:
        return call()
    except Refused as refusal:
        return refusal


def identical(a: Any, b: Any) -> bool:
    """Equality that tells 1 from 1.0 and True, and 0.0 from -0.0."""
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(identical, a, b))
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(identical(a[name], b[name]) for name in a)
    return repr(a) == repr(b)


def check_identical(got: Any, wanted: Any, place: str) -> None:
    if isinstance(got, list) and isinstance(wanted, list):
        for index, (one, other) in enumerate(zip(got, wanted, strict=False)):
            assert identical(one, other), f"{place}[{index}] is {one!r}, not {other!r}"
        assert len(got) == len(wanted), f"{place} has {len(got)} items, not {len(wanted)}"
    else:
        assert identical(got, wanted), f"{place} is {got!r}, not {wanted!r}"


def check_result(got: Map, wanted: Any) -> None:
    """A result may have keys that the model does not know."""
    for name, value in wanted.items():
        if name in RESULT_LISTS:
            for one, other in zip(got[name], value, strict=True):
                check_result(one, other)
        else:
            check_identical(got.get(name), value, name)


def scan_pages(daemon: Daemon, args: Map, limit: int) -> Map:
    records: list[Map] = []
    after = None
    while True:
        page = daemon.call("scan", args | {"after": after, "limit": limit})
        records += page["records"]
        after = page["next"]
        assert len(page["records"]) <= limit
        if after is None:
            return {"records": records}
        assert len(page["records"]) == limit, "a short page is not the last"


def check_hit(hit: Map, ranking: Ranking, rank: int, args: Map, store: Store) -> None:
    allowed = {(each.collection, each.key, each.chunk): each for each in ranking.allowed_at(rank)}
    wanted = allowed.get((hit["collection"], key_of(hit["id"]), hit.get("chunk", {}).get("index")))
    assert wanted is not None, f"rank {rank} is {hit}, not {list(allowed.values())}"

    rounding = 0 if wanted.rounded_from is None else ROUNDING
    assert abs(hit["score"] - wanted.score) <= rounding, f"{hit} should be {wanted}"
    checked = {"collection", "score"}
    if wanted.distance is not None:
        assert abs(hit["distance"] - wanted.distance) <= rounding, f"{hit} should be {wanted}"
        checked.add("distance")

    collection = store.find(wanted.collection)
    shown = collection.show_hit(wanted.key, wanted.chunk, args.get("include", ("attrs", "text")))
    if args.get("highlight"):
        text = collection.records[wanted.key]["text"]
        shown["highlights"] = highlights(args["text"], text, collection.text["language"])
    check_identical({name: hit[name] for name in hit.keys() - checked}, shown, "hit")


def page_of(args: Map) -> slice:
    return slice(args.get("offset", 0), args.get("offset", 0) + args.get("k", DEFAULT_K))


def check_figures(got: Map, args: Map, total: int, skipped: list[str]) -> None:
    check_identical(got["exact"], True, "exact")
    check_identical(got.get("total"), total if args.get("total") else None, "total")
    check_identical(got.get("skipped", []), skipped, "skipped")


def check_search(got: Map, ranking: Ranking, args: Map, store: Store) -> None:
    hits = got["hits"]
    ranks = range(len(ranking.candidates))[page_of(args)]
    assert len(hits) == len(ranks), f"{len(hits)} hits, not {len(ranks)}"
    for hit, rank in zip(hits, ranks, strict=True):
        check_hit(hit, ranking, rank, args, store)

    order = [
        (
            -hit["score"],
            key_of(hit["collection"]),
            key_of(hit["id"]),
            hit.get("chunk", {}).get("index"),
        )
        for hit in hits
    ]
    assert order == sorted(set(order)), "hits repeat or are out of order"
    check_figures(got, args, len(ranking.matches), ranking.skipped)
