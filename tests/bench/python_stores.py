"""The stores of the Python suite, each used as its makers advise for speed.

Rows have the attributes `tenant`, one of 10, and `grade`, one of 100. A store imports its library
only when it is made, so that a worker pays for no other.
"""

from __future__ import annotations

import os
from importlib import import_module
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

K = 10
NAME = "bench"


class Rows(NamedTuple):
    vectors: NDArray[np.float32]
    tenants: list[int]
    grades: list[int]

    def attributes(self) -> list[dict[str, int]]:
        return [{"tenant": t, "grade": g} for t, g in zip(self.tenants, self.grades, strict=True)]


class Test(NamedTuple):
    attribute: str
    operator: str  # = or <
    value: int

    def __str__(self) -> str:
        return f"{self.attribute} {self.operator} {self.value}"

    def as_map(self) -> dict[str, Any]:
        return {self.attribute: {"$eq" if self.operator == "=" else "$lt": self.value}}


TESTS = (Test("grade", "<", 50), Test("tenant", "=", 3), Test("grade", "<", 1))


class Store:
    durability: ClassVar[str]
    settings: ClassVar[dict[str, int]] = {"exact": 0}  # the knob's values, by name

    def __init__(self, path: Path, knob: int) -> None:
        self.path = path
        self.knob = knob
        self.library = self.import_library()

    def import_library(self) -> Any:
        raise NotImplementedError

    def load(self, rows: Rows) -> None:
        """Returns once the rows are stored and every index is built."""
        raise NotImplementedError

    def open(self) -> None:
        raise NotImplementedError

    def tune(self) -> None:
        """Applies the knob, for a store that keeps it on disk."""

    def search(self, query: NDArray[np.float32], test: Test) -> list[int]:
        raise NotImplementedError

    def daemon(self) -> int | None:
        """The pid of another process that does the store's work."""
        return None


class Nidus(Store):
    durability = "--fsync batch: a sync before each 1,000 rows are acknowledged"

    def import_library(self) -> Any:
        return import_module("nidusd")

    def open(self) -> None:
        self.client = self.library.open(self.path)
        self.collection = self.client.collection(NAME)

    def load(self, rows: Rows) -> None:
        self.open()
        ids = range(len(rows.vectors))
        self.collection.upsert(ids=ids, vectors=rows.vectors, attrs=rows.attributes())
        self.collection.compact()

    def search(self, query: NDArray[np.float32], test: Test) -> list[int]:
        hits = self.collection.search(query, k=K, filter=test.as_map(), include=[])
        return [hit.id for hit in hits]

    def daemon(self) -> int:
        return int(self.client.info()["pid"])


class Chroma(Store):
    durability = "its default: an SQLite commit for each largest batch"
    settings = {f"ef {ef}": ef for ef in (20, 50, 150)}

    def import_library(self) -> Any:
        return import_module("chromadb")

    def _client(self) -> Any:
        quiet = self.library.Settings(anonymized_telemetry=False)
        return self.library.PersistentClient(self.path, quiet)

    def load(self, rows: Rows) -> None:
        client = self._client()
        collection = client.create_collection(
            NAME, configuration={"hnsw": {"space": "cosine"}}, embedding_function=None
        )
        ids, attributes = list(map(str, range(len(rows.vectors)))), rows.attributes()
        step = client.get_max_batch_size()
        for part in (slice(start, start + step) for start in range(0, len(ids), step)):
            collection.add(ids[part], rows.vectors[part], attributes[part])

    def open(self) -> None:
        self.collection = self._client().get_collection(NAME, embedding_function=None)

    def tune(self) -> None:
        self.collection.modify(configuration={"hnsw": {"ef_search": self.knob}})

    def search(self, query: NDArray[np.float32], test: Test) -> list[int]:
        where = test.as_map()
        found = self.collection.query([query], n_results=K, where=where, include=["distances"])
        return list(map(int, found["ids"][0]))


class Lance(Store):
    durability = "its default: one commit for all rows"
    settings = {**{f"IVF_HNSW_SQ, ef {ef}": ef for ef in (20, 50, 150)}, "exact": 0}

    def import_library(self) -> Any:
        return import_module("lancedb")

    def load(self, rows: Rows) -> None:
        arrow, index = import_module("pyarrow"), import_module("lancedb.index")
        count, dim = rows.vectors.shape
        vectors = arrow.FixedSizeListArray.from_arrays(rows.vectors.ravel(), dim)
        columns = {"id": np.arange(count), "tenant": rows.tenants, "grade": rows.grades}
        data = arrow.table({**columns, "vector": vectors})
        table = self.library.connect(self.path).create_table(NAME, data)
        table.create_index("vector", config=index.HnswSq(distance_type="cosine", num_partitions=1))
        for attribute in ("tenant", "grade"):
            table.create_index(attribute, config=index.Bitmap())

    def open(self) -> None:
        self.table = self.library.connect(self.path).open_table(NAME)

    def search(self, query: NDArray[np.float32], test: Test) -> list[int]:
        search = self.table.search(query).distance_type("cosine").where(str(test), prefilter=True)
        search = search.ef(self.knob) if self.knob else search.bypass_vector_index()
        return list(search.select(["id", "_distance"]).limit(K).to_arrow()["id"].to_pylist())


class SqliteVec(Store):
    durability = "WAL, synchronous=FULL: one transaction for all rows"

    def import_library(self) -> Any:
        self.extension = import_module("sqlite_vec").loadable_path()
        return import_module("apsw")

    def open(self) -> None:
        self.connection = self.library.Connection(os.fspath(self.path / "store.db"))
        self.connection.enable_load_extension(True)
        self.connection.load_extension(self.extension)
        self.connection.pragma("mmap_size", 1 << 30)

    def load(self, rows: Rows) -> None:
        self.open()
        for pragma in (("page_size", 65536), ("journal_mode", "wal"), ("synchronous", "full")):
            self.connection.pragma(*pragma)
        # The rows have unit length, so its L2 ranks as cosine does, and is the faster kernel.
        self.connection.execute(
            f"create virtual table {NAME} using vec0(vector float[{rows.vectors.shape[1]}],"
            " tenant integer partition key, grade integer)"
        )
        values = zip(range(len(rows.grades)), map(bytes, rows.vectors), *rows[1:], strict=True)
        with self.connection:
            insert = f"insert into {NAME}(rowid, vector, tenant, grade) values (?, ?, ?, ?)"
            self.connection.executemany(insert, values)
        self.connection.close()

    def search(self, query: NDArray[np.float32], test: Test) -> list[int]:
        select = f"select rowid from {NAME} where vector match ? and k = {K} and {test}"
        return [id for (id,) in self.connection.execute(select, (query.tobytes(),))]


STORES: dict[str, type[Store]] = {
    "nidus": Nidus,
    "chromadb": Chroma,
    "lancedb": Lance,
    "sqlite-vec": SqliteVec,
}
