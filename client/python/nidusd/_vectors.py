"""Vectors to and from the wire. NumPy is imported only once the caller has passed an array."""

from __future__ import annotations

import struct
import sys
from array import array
from collections.abc import Iterator, Mapping, Set
from typing import Any

from ._errors import InvalidError
from ._types import StoredVector

BLOCK_ROWS = 1024  # converted at a time, so that a mapped matrix is never copied whole
_ZERO, _ONE = struct.pack("<f", 0), struct.pack("<f", 1)
_DIGITS = bytes.maketrans(b"01", b"\0\1")


class Floats(bytes):
    """Little-endian float32 that this module made, as against the caller's own bytes."""


class Bits(bytes):
    """A hamming collection's packed vector, which any other metric would take for floats."""


def encode(vector: Any) -> bytes | list[int]:
    if isinstance(vector, Floats):
        return _bits_or_floats(vector)
    if isinstance(vector, bytes | bytearray):
        return _unpacked(vector) if isinstance(vector, Bits) else bytes(vector)
    if hasattr(vector, "__array__"):
        return _bits_or_floats(_as_float32(_numbers(vector, 1, "a vector")).tobytes())
    if isinstance(vector, str | Mapping | Set):
        hint = "; to search for words, pass text=" if isinstance(vector, str) else ""
        raise InvalidError(f"a vector must be a list of numbers, not {type(vector).__name__}{hint}")
    try:
        return _bits_or_floats(struct.pack(f"<{len(vector)}f", *vector))
    except (TypeError, OverflowError, struct.error) as error:
        raise InvalidError(f"a vector must be a list of numbers: {error}") from None


def _unpacked(bits: Bits) -> list[int]:
    return list(f"{int.from_bytes(bits):0{8 * len(bits)}b}".encode().translate(_DIGITS))


def _bits_or_floats(floats: bytes) -> bytes | list[int]:
    """A hamming collection would take floats for packed bits. A list suits every metric."""
    if floats[:4] not in (_ZERO, _ONE) or floats.translate(None, _ONE):
        return floats
    words = [floats[i : i + 4] for i in range(0, len(floats), 4)]
    return [int(word == _ONE) for word in words] if set(words) <= {_ZERO, _ONE} else floats


def is_matrix(values: Any) -> bool:
    if isinstance(values, list | tuple):
        return any(
            isinstance(row, list | tuple | array) or getattr(row, "ndim", 0) for row in values
        )
    return getattr(values, "ndim", 0) == 2


def rows(vectors: Any) -> Iterator[Any]:
    """Each vector of a matrix or of any other iterable, for `encode`."""
    if not hasattr(vectors, "__array__") or getattr(vectors, "dtype", None) == "O":
        yield from vectors
    elif len(vectors) > 0:
        matrix = _numbers(vectors, 2, "vectors")
        for start in range(0, len(matrix), BLOCK_ROWS):
            yield from map(Floats, _as_float32(matrix[start : start + BLOCK_ROWS]))


def _numbers(values: Any, dimensions: int, name: str) -> Any:
    import numpy

    numbers = numpy.asarray(values)
    if numbers.dtype.kind not in "biuf" and not numpy.can_cast(numbers.dtype, "f4"):
        raise InvalidError(f"{name} must hold real numbers, not {numbers.dtype}")
    if numbers.ndim != dimensions:
        raise InvalidError(f"{name} must be {dimensions}-dimensional, not of shape {numbers.shape}")
    return numbers


def _as_float32(numbers: Any) -> Any:
    import numpy

    if numbers.itemsize <= 4:
        return numpy.ascontiguousarray(numbers, "<f4")
    with numpy.errstate(over="ignore"):  # the daemon names a component that is infinite
        return numpy.ascontiguousarray(numbers, "<f4")


def decode(stored: bytes, bits: bool) -> StoredVector:
    if bits:
        return Bits(stored)
    floats = array("f", stored)
    if sys.byteorder == "big":
        floats.byteswap()
    return floats
