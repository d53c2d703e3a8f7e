"""The daemon counts bytes of UTF-8, and Python counts characters."""

from collections.abc import Iterable


def to_bytes(text: str, indexes: Iterable[int]) -> dict[int, int]:
    """Maps each string index to its byte offset, in one pass over the text."""
    offsets = {}
    index = offset = 0
    for following in sorted(set(indexes)):
        offset += len(text[index:following].encode(errors="surrogatepass"))  # packing refuses one
        index = following
        offsets[index] = offset
    return offsets


def to_indexes(encoded: bytes, offsets: Iterable[int]) -> dict[int, int]:
    """The reverse of `to_bytes`."""
    indexes = {}
    index = offset = 0
    for following in sorted(set(offsets)):
        index += len(encoded[offset:following].decode())
        offset = following
        indexes[offset] = index
    return indexes


def to_slices(encoded: bytes, spans: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    """Turns each (start, length) in bytes into (start, end) in characters."""
    bounds = [(start, start + length) for start, length in spans]
    indexes = to_indexes(encoded, (offset for pair in bounds for offset in pair))
    return [(indexes[start], indexes[end]) for start, end in bounds]
