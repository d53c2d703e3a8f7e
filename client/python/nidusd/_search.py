"""Searches, and converts the byte offsets in the hits to string indexes.

A chunk's hit holds only its passage, so the text before that is fetched afterwards. If the passage
is no longer in its place by then, the record was rewritten, and the search is made again.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from . import _offsets, _vectors
from ._errors import BusyError, InvalidError, NotFoundError
from ._job import Job
from ._reads import holds_bits
from ._router import Router
from ._steps import Steps
from ._types import Hit, Hits, Passage
from ._wire import given, request

ATTEMPTS = 50
Fields = dict[str, Any]


def search(router: Router, queries: Iterable[Mapping[str, Any]]) -> Steps[list[Hits]]:
    asked = [_encode(query) for query in queries]
    sent = asked
    for _ in range(ATTEMPTS):
        if len(sent) == 1:
            results = [(yield from router.call("search", sent[0]))]
        else:
            results = (yield from router.call("search_many", {"queries": sent}))["results"]
        hits = [hit for result in results for hit in result["hits"]]

        if sent is asked and any(map(_lacks_text, hits)):
            sent = [_with_text(query) for query in asked]
        elif (yield from _place_passages(router, [hit for hit in hits if "chunk" in hit])):
            bits = {}
            for name in {hit["collection"] for hit in hits if "vector" in hit}:
                bits[name] = yield from holds_bits(router, name)
            return [_decode(*pair, bits) for pair in zip(asked, results, strict=True)]
    raise BusyError("the records that were found keep changing")


def _encode(query: Mapping[str, Any]) -> Fields:
    if not isinstance(query, dict | Mapping):
        raise InvalidError(f"a query must be a dict, not {type(query).__name__}")
    args = given(query)
    if "collections" in args:
        if "collection" in args:
            raise InvalidError("give collections or collection, not both")
        args["collection"] = args.pop("collections")
    if "vector" in args:
        try:
            args["vector"] = _vectors.encode(args["vector"])
        except InvalidError as error:
            if _vectors.is_matrix(args["vector"]):
                raise InvalidError(f"{error}; for several vectors, use search_many") from None
            raise
    return args


def _includes_text(query: Fields) -> bool:
    return "include" not in query or "text" in query["include"]


def _with_text(query: Fields) -> Fields:
    return query if _includes_text(query) else {**query, "include": [*query["include"], "text"]}


def _lacks_text(hit: Fields) -> bool:
    """Whether it has offsets, and not the text to convert them with."""
    return "text" not in hit and ("chunk" in hit or bool(hit.get("highlights")))


def _place_passages(router: Router, hits: list[Fields]) -> Steps[bool]:
    """Gives each hit a `passage`. Returns False if a record has changed since the search."""
    by_record = defaultdict(list)
    for hit in hits:
        chunk = hit["chunk"]
        hit["passage"] = Passage(chunk["index"], 0, len(hit.get("text", "")))
        if chunk["start"] > 0:
            by_record[hit["collection"], hit["id"]].append(hit)
    if not by_record:
        return True

    requests = []
    for (collection, id), its_hits in by_record.items():
        end = max(hit["chunk"]["start"] + hit["chunk"]["length"] for hit in its_hits)
        args = {"collection": collection, "ids": [id], "include": [], "range": [0, end]}
        requests.append(request("get", args))
    job = Job("get", requests, router.timeout)
    yield from router.run(job)
    if isinstance(job.failure, InvalidError | NotFoundError):
        return False

    for its_hits, result in zip(by_record.values(), job.results(), strict=True):
        head = (result["records"][0] or {}).get("text", "").encode()
        starts = [hit["chunk"]["start"] for hit in its_hits]
        for hit, start in zip(its_hits, starts, strict=True):
            if not head.startswith(hit.get("text", "").encode(), start):
                return False
        indexes = _offsets.to_indexes(head, starts)
        for hit, start in zip(its_hits, starts, strict=True):
            hit["passage"].start += indexes[start]
            hit["passage"].end += indexes[start]
    return True


def _decode(query: Fields, result: Fields, bits: Mapping[str, bool]) -> Hits:
    with_text = _includes_text(query)
    hits = Hits([_decode_hit(fields, with_text, bits) for fields in result["hits"]])
    hits.exact = result["exact"]
    hits.seq = result["seq"]
    hits.total = result.get("total")
    hits.skipped = result.get("skipped", [])
    hits.explain = result.get("explain")
    return hits


def _decode_hit(fields: Fields, with_text: bool, bits: Mapping[str, bool]) -> Hit:
    get = fields.get
    hit = Hit(
        fields["collection"],
        fields["id"],
        fields["score"],
        get("distance"),
        get("text") if with_text else None,
        get("attrs") or {},
        None,
        get("vector_score"),
        get("text_score"),
        get("passage"),
    )
    if "vector" in fields:
        hit.vector = _vectors.decode(fields["vector"], bits[hit.collection])
    if "highlights" in fields:
        hit.highlights = _offsets.to_slices(get("text", "").encode(), fields["highlights"])
    return hit
