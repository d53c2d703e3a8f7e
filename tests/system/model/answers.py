"""Compares a daemon's answers with the model's."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from daemons import Daemon, Map, Refused
from filters import key_of
from ranking import COSINE_ROUNDING, Ranking
from store import Store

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


def check_hit(hit: Map, ranking: Ranking, rank: int, include: Any, store: Store) -> None:
    allowed = {(each.collection, each.key): each for each in ranking.allowed_at(rank)}
    wanted = allowed.get((hit["collection"], key_of(hit["id"])))
    assert wanted is not None, f"rank {rank} is {hit}, not {list(allowed.values())}"

    rounding = 0 if wanted.cosine_terms is None else COSINE_ROUNDING
    assert abs(hit["score"] - wanted.score) <= rounding, f"{hit} should be {wanted}"
    assert abs(hit["distance"] - wanted.distance) <= rounding, f"{hit} should be {wanted}"

    collection = store.find(wanted.collection)
    record = {name: hit[name] for name in hit.keys() - {"collection", "score", "distance"}}
    check_identical(record, collection.show(collection.records[wanted.key], include), "hit")


def check_search(got: Map, ranking: Ranking, args: Map, store: Store) -> None:
    hits = got["hits"]
    ranks = range(len(ranking.candidates))[args.get("offset", 0) :][: args.get("k", DEFAULT_K)]
    assert len(hits) == len(ranks), f"{len(hits)} hits, not {len(ranks)}"
    for hit, rank in zip(hits, ranks, strict=True):
        check_hit(hit, ranking, rank, args.get("include", ("attrs", "text")), store)

    order = [(-hit["score"], key_of(hit["collection"]), key_of(hit["id"])) for hit in hits]
    assert order == sorted(set(order)), "hits repeat or are out of order"
    check_identical(got["exact"], True, "exact")
    check_identical(got.get("total"), ranking.total if args.get("total") else None, "total")
    check_identical(got.get("skipped", []), ranking.skipped, "skipped")
