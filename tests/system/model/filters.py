"""The filter language, written for plainness. Python compares ints and floats exactly."""

from __future__ import annotations

import operator
from collections.abc import Callable
from fnmatch import fnmatchcase
from typing import Any

from daemons import Map

ABSENT = object()
ORDERS: dict[str, Callable[[Any, Any], bool]] = {
    "$gt": operator.gt,
    "$gte": operator.ge,
    "$lt": operator.lt,
    "$lte": operator.le,
}


def key_of(id_: str | bytes | int) -> bytes:
    return id_ if isinstance(id_, bytes) else str(id_).encode()


def is_number(value: Any) -> bool:
    return type(value) in (int, float)


def equal(a: Any, b: Any) -> bool:
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(equal, a, b))
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(equal(a[name], b[name]) for name in a)
    return (type(a) is type(b) or (is_number(a) and is_number(b))) and bool(a == b)


def look_up(attrs: Any, name: str) -> Any:
    if not isinstance(attrs, dict):
        return ABSENT
    if name in attrs:
        return attrs[name]
    first, dot, rest = name.partition(".")
    return look_up(attrs.get(first), rest) if dot else ABSENT


def holds_plainly(test: str, operand: Any, value: Any) -> bool:
    if test == "$eq":
        return equal(value, operand)
    if isinstance(value, str) and isinstance(operand, str):
        if test == "$glob":
            return fnmatchcase(value, operand.replace("[^", "[!"))
        if test == "$contains":
            return operand in value
        return ORDERS[test](value.encode(), operand.encode())
    return is_number(value) and is_number(operand) and ORDERS[test](value, operand)


def holds(test: str, operand: Any, value: Any) -> bool:
    if test == "$exists":
        return (value is not ABSENT) is operand
    if test in ("$ne", "$nin"):
        return not holds("$eq" if test == "$ne" else "$in", operand, value)
    if test in ("$in", "$all"):
        return (any if test == "$in" else all)(holds("$eq", each, value) for each in operand)
    if isinstance(value, list) and not isinstance(operand, list | dict):
        return any(holds_plainly(test, operand, element) for element in value)
    return holds_plainly(test, operand, value)


def tests_of(condition: Any) -> Map:
    if isinstance(condition, dict) and any(name.startswith("$") for name in condition):
        return condition
    return {"$eq": condition}


def id_text(id_: Any) -> Any:
    """An id or a list of ids as text, with a character for each byte that is not UTF-8."""
    if isinstance(id_, list):
        return [id_text(each) for each in id_]
    return key_of(id_).decode(errors="surrogateescape")


def entry_holds(name: str, condition: Any, record: Map) -> bool:
    if name in ("$and", "$or"):
        return (all if name == "$and" else any)(matches(each, record) for each in condition)
    if name == "$not":
        return not matches(condition, record)
    tests = tests_of(condition).items()
    if name == "$id":
        return all(holds(test, id_text(ids), id_text(record["id"])) for test, ids in tests)
    value = look_up(record.get("attrs"), name)
    return all(holds(test, operand, value) for test, operand in tests)


def matches(filter_: Map, record: Map) -> bool:
    return all(entry_holds(name, condition, record) for name, condition in filter_.items())
