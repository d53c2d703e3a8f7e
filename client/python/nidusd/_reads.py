"""Reads records by id and by page."""

from collections.abc import Sequence
from typing import Any

from . import _records
from ._errors import TooLargeError
from ._router import Router
from ._steps import Steps
from ._types import Filter, Include, Record

IDS_AT_ONCE = 10_000


def holds_bits(router: Router, collection: str) -> Steps[bool]:
    """Asked each time, since a name can pass to a collection with another metric."""
    description = yield from router.call("describe", {"collection": collection})
    return bool(description["metric"] == "hamming")


def get(
    router: Router, collection: str, ids: Sequence[Any], include: Include | None
) -> Steps[list[Record | None]]:
    args = {"collection": collection, "include": _widened(include)}
    found = []
    for start in range(0, max(len(ids), 1), IDS_AT_ONCE):
        found += yield from _get_or_halve(router, args, ids[start : start + IDS_AT_ONCE])
    present = iter((yield from _decoded(router, collection, list(filter(None, found)), include)))
    return [next(present) if fields else None for fields in found]


def _get_or_halve(router: Router, args: dict[str, Any], ids: Sequence[Any]) -> Steps[list[Any]]:
    try:
        return list((yield from router.call("get", {**args, "ids": ids}))["records"])
    except TooLargeError:
        if len(ids) <= 1:
            raise
    first = yield from _get_or_halve(router, args, ids[: len(ids) // 2])
    return first + (yield from _get_or_halve(router, args, ids[len(ids) // 2 :]))


def page(
    router: Router, collection: str, filter: Filter | None, include: Include | None, after: object
) -> Steps[tuple[list[Record], object]]:
    """Returns the records, and the next `after` or None."""
    args = {"collection": collection, "filter": filter, "after": after}
    result = yield from router.call("scan", {**args, "include": _widened(include)})
    return (yield from _decoded(router, collection, result["records"], include)), result.get("next")


def _widened(include: Include | None) -> list[str] | None:
    """The offsets of chunks cannot be converted without the text."""
    if include is None:
        return None
    names = list(_records.several("include", include))
    return [*names, "text"] if {"vector", "chunks"} & {*names} and "text" not in names else names


def _decoded(
    router: Router, collection: str, found: list[Any], include: Include | None
) -> Steps[list[Record]]:
    bits = any(map(_records.has_vectors, found)) and (yield from holds_bits(router, collection))
    with_text = include is None or "text" in include
    return [_records.decode(fields, bits, with_text) for fields in found]
