"""Turns arguments into MessagePack-RPC requests."""

import itertools
import struct
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any

import msgpack

from ._errors import Error, InvalidError, TooLargeError

MESSAGE_BYTES = 64 << 20
FOR_READERS = frozenset(
    ["collections", "describe", "get_meta", "get", "scan", "count"]
    + ["search", "search_many", "stats", "metrics"]
)
# Any other method, one from a later version too, is given the care of a write.
HARMLESS = FOR_READERS | {"info", "health", "auth"}

PACKING_ERRORS = (TypeError, ValueError, OverflowError)
PLACE_DEPTH = 16  # a value may hold itself

_REQUEST_HEAD = struct.Struct(">BBBI")  # a list of four, 0, and a msgid of 32 bits
_LIST_HEAD = struct.Struct(">BI")
_serials = itertools.count()


def _plain(value: Any) -> object:
    """Stands in for a value that msgpack does not know. NumPy need not be installed."""
    kind = getattr(getattr(value, "dtype", None), "kind", None)
    if kind == "f" and value.ndim == 0:
        return float(value)  # a long double's tolist() is a long double
    if kind in ("b", "i", "u", "f", "U", "S", "O", "T"):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, Sequence | Set):
        return list(value)
    if isinstance(value, int):
        raise OverflowError(f"{value} does not fit in 64 bits")
    raise TypeError(f"a value of type {type(value).__name__} cannot be stored")


def new_packer() -> msgpack.Packer:
    return msgpack.Packer(default=_plain)


def pack(value: object) -> bytes:
    try:
        return new_packer().pack(value)
    except PACKING_ERRORS as error:
        place = place_of_fault(value).removeprefix(".")
        raise InvalidError(f"{place}: {error}" if place else str(error)) from None


def place_of_fault(value: object) -> str:
    """The way to the first part of a value that cannot be packed, such as `.attrs.tags[2]`."""
    place = ""
    for _ in range(PLACE_DEPTH):
        parts: Iterable[tuple[str, object]] = ()
        if isinstance(value, Mapping):
            parts = ((f".{key}", part) for key, part in value.items())
        elif isinstance(value, list | tuple):
            parts = ((f"[{index}]", part) for index, part in enumerate(value))
        for step, part in parts:
            try:
                new_packer().pack(part)
            except PACKING_ERRORS:
                place, value = place + step, part
                break
        else:
            break
    return place


def given(args: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in args.items() if value is not None}


class Request:
    """One message, and what became of it. The message is let go once it is answered."""

    __slots__ = ("delivered", "error", "message", "msgid", "result")

    def __init__(self, method: str, packed_args: Iterable[bytes]) -> None:
        self.msgid = next(_serials) & 0xFFFFFFFF
        head = _REQUEST_HEAD.pack(0x94, 0, 0xCE, self.msgid)
        self.message = b"".join([head, pack(method), b"\x91", *packed_args])
        if len(self.message) > MESSAGE_BYTES:
            raise TooLargeError(
                f"the request has {len(self.message):,} bytes; the limit is {MESSAGE_BYTES:,}"
            )
        self.delivered = False  # its last byte has been sent
        self.result: Any = None
        self.error: Error | None = None


def request(method: str, args: Mapping[str, Any]) -> Request:
    return Request(method, [pack(args)])


def records_request(method: str, collection: str, packed_records: list[bytes]) -> Request:
    head = [b"\x82", pack("collection"), pack(collection), pack("records")]
    return Request(method, [*head, _LIST_HEAD.pack(0xDD, len(packed_records)), *packed_records])
