"""What the methods take and return."""

from __future__ import annotations

import os
from array import array
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias, TypedDict


class ArrayLike(Protocol):
    """A NumPy array, or anything that NumPy can make one of."""

    def __array__(self) -> Any: ...


Path: TypeAlias = str | os.PathLike[str]
Id: TypeAlias = str | int | bytes
Ids: TypeAlias = Iterable[Id] | ArrayLike
Vector: TypeAlias = Sequence[float] | bytes | ArrayLike
Vectors: TypeAlias = Iterable[Vector | None] | ArrayLike
StoredVector: TypeAlias = "array[float] | bytes"  # bytes under the hamming metric
Filter: TypeAlias = Mapping[str, Any]
Include: TypeAlias = Sequence[Literal["attrs", "text", "vector"]]
Metric: TypeAlias = Literal["cosine", "dot", "euclidean", "manhattan", "hamming"]


class Chunk(NamedTuple):
    """The embedding of `text[start:end]`."""

    start: int
    end: int
    vector: StoredVector


@dataclass(slots=True)
class Record:
    """What the record lacks, or `include` left out, is None; but `attrs` is then empty."""

    id: Id
    vector: StoredVector | None = None
    text: str | None = None
    attrs: dict[str, Any] = field(default_factory=dict)
    chunks: list[Chunk] | None = None


Records: TypeAlias = Iterable[Record | Mapping[str, Any]]


class Columns(TypedDict, total=False):
    """Records given field by field. Those that are given must have one length."""

    ids: Iterable[Id | None] | ArrayLike | None
    vectors: Vectors | None
    texts: Iterable[str | None] | None
    attrs: Iterable[Mapping[str, Any] | None] | None
    chunks: Iterable[Iterable[tuple[int, int, Vector]] | None] | None


@dataclass(slots=True)
class Written:
    """The outcome of an upsert. `seq` is the number of its last commit."""

    ids: list[Id]
    replaced: int
    seq: int


@dataclass(slots=True)
class Passage:
    """Chunk number `index` of a record, which covers `text[start:end]` of its whole text."""

    index: int
    start: int
    end: int


@dataclass(slots=True)
class Hit:
    """For a chunk, `text` and `vector` are the passage's. `highlights` are slices of `text`."""

    collection: str
    id: Id
    score: float
    distance: float | None = None
    text: str | None = None
    attrs: dict[str, Any] = field(default_factory=dict)
    vector: StoredVector | None = None
    vector_score: float | None = None
    text_score: float | None = None
    chunk: Passage | None = None
    highlights: list[tuple[int, int]] | None = None


class Hits(list[Hit]):
    """The hits, best first, with the rest of the daemon's reply as attributes."""

    exact: bool
    seq: int
    total: int | None
    skipped: list[str]
    explain: list[dict[str, Any]] | None


class SearchOptions(TypedDict, total=False):
    """The protocol's arguments to `search`. None stands for the default."""

    k: int | None
    offset: int | None
    filter: Filter | None
    include: Include | None
    min_score: float | None
    max_distance: float | None
    total: bool | None
    exact: bool | None
    recall: float | None
    ef: int | None
    probes: int | None
    explain: bool | None
    highlight: bool | None
    fusion: Literal["rrf", "linear"] | None
    alpha: float | None
    depth: int | None
    per_record: int | None


class Description(TypedDict):
    name: str
    dim: int | None
    metric: Metric
    storage: str
    index: dict[str, Any]
    text: dict[str, Any]
    count: int
    vectors: int
    unindexed: int
    deleted: int
    bytes: int
