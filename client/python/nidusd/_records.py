"""Records to and from the wire."""

import operator
from collections.abc import Iterable, Iterator, Mapping, Sized
from typing import Any

from . import _offsets, _vectors
from ._errors import InvalidError
from ._types import Chunk, Columns, Record, Records

FIELD_OF_COLUMN = {
    "ids": "id",
    "vectors": "vector",
    "texts": "text",
    "attrs": "attrs",
    "chunks": "chunks",
}


def several(name: str, values: Any) -> Iterable[Any]:
    """Refuses a lone value that would be taken apart, such as one id for a list of letters."""
    if isinstance(values, str | bytes | Mapping) or not hasattr(values, "__iter__"):
        raise InvalidError(f"{name} must be a list, not one {type(values).__name__}")
    iterable: Iterable[Any] = values
    return iterable


def ordered(name: str, values: Any) -> Iterable[Any]:
    """`several`, where positions matter. The keys of a dict are a `Set` too, but have an order."""
    if isinstance(values, set | frozenset):
        raise InvalidError(f"{name} must be a list, not a set, which has no order")
    return several(name, values)


def refuse_keywords(unknown: Mapping[str, Any], known: str) -> None:
    """For a framework's `**kwargs`: a write that ignored one would do other than was meant."""
    for name in unknown:
        raise InvalidError(f"unexpected keyword argument {name!r}: this method takes {known}")


def gather(records: Records | None, columns: Columns) -> Records:
    """The records of a call, whichever way they were given."""
    for name in columns.keys() - FIELD_OF_COLUMN.keys():
        raise TypeError(f"unexpected keyword argument {name!r}")
    given = {name: ordered(name, values) for name, values in columns.items() if values is not None}
    if (records is None) != bool(given):
        raise InvalidError("give either records, or columns such as ids= and vectors=")
    if records is not None:
        return several("records", records)

    lengths = {name: len(values) for name, values in given.items() if isinstance(values, Sized)}
    if len(set(lengths.values())) > 1:
        sizes = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise InvalidError(f"the columns differ in length: {sizes}")
    if "vectors" in given:
        given["vectors"] = _vectors.rows(given["vectors"])
    return _zipped(given)


def _zipped(columns: dict[str, Iterable[Any]]) -> Iterator[dict[str, Any]]:
    fields = [FIELD_OF_COLUMN[name] for name in columns]
    try:
        for row in zip(*columns.values(), strict=True):
            yield dict(zip(fields, row, strict=False))
    except ValueError as error:
        if str(error).startswith("zip()"):
            raise InvalidError("the columns differ in length") from None
        raise


def encode(record: Record | Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(record, dict | Mapping):
        fields = dict(record)
    elif isinstance(record, Record):
        fields = {name: getattr(record, name) for name in FIELD_OF_COLUMN.values()}
        fields["attrs"] = record.attrs or None
    else:
        raise InvalidError(f"a record must be a dict or a Record, not {type(record).__name__}")
    if fields.get("vector") is not None:
        fields["vector"] = _vectors.encode(fields["vector"])
    if fields.get("chunks") is not None:
        fields["chunks"] = _encode_chunks(fields.get("text"), fields["chunks"])
    return fields


def _encode_chunks(text: object, chunks: Iterable[Any]) -> list[dict[str, Any]]:
    parts = [_encode_chunk(chunk) for chunk in several("chunks", chunks)]
    if not parts:
        return []
    if not isinstance(text, str):
        raise InvalidError("chunks must come with the text that they index")
    for number, (start, end, _) in enumerate(parts):
        if not 0 <= start <= end <= len(text):
            raise InvalidError(
                f"chunks[{number}] is [{start}:{end}] of a text of {len(text)} characters"
            )
    at = _offsets.to_bytes(text, (index for part in parts for index in part[:2]))
    return [
        {"start": at[start], "length": at[end] - at[start], "vector": vector}
        for start, end, vector in parts
    ]


def _encode_chunk(chunk: Any) -> tuple[int, int, object]:
    try:
        start, end, vector = chunk
        start, end = operator.index(start), operator.index(end)
    except (TypeError, ValueError):
        raise InvalidError("each chunk must be (start, end, vector)") from None
    return start, end, _vectors.encode(vector)


def has_vectors(fields: Mapping[str, Any]) -> bool:
    return "vector" in fields or "chunks" in fields


def decode(fields: Mapping[str, Any], bits: bool, with_text: bool) -> Record:
    return Record(
        fields["id"],
        _vectors.decode(fields["vector"], bits) if "vector" in fields else None,
        fields.get("text") if with_text else None,
        fields.get("attrs") or {},
        _decode_chunks(fields, bits) if "chunks" in fields else None,
    )


def _decode_chunks(fields: Mapping[str, Any], bits: bool) -> list[Chunk]:
    chunks = fields["chunks"]
    spans = [(chunk["start"], chunk["length"]) for chunk in chunks]
    slices = _offsets.to_slices(fields.get("text", "").encode(), spans)
    return [
        Chunk(start, end, _vectors.decode(chunk["vector"], bits))
        for (start, end), chunk in zip(slices, chunks, strict=True)
    ]
