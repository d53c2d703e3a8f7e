"""A store with a graph for each data set, kept until nidusd changes, and the engine on it."""

from __future__ import annotations

import ctypes
import shutil
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import labels
import msgpack
import numpy as np
import rivals
from corpora import Dataset, Matrix
from daemons import COLLECTION, LOAD_BATCH
from driver import Args, Driver, Times
from harness import Bench
from sweep import Contestant, Task
from truth import Ids

DATA = ("fashion", "glosses384", "glosses768", "clustered")
NIDUS = "nidus"


def title(data: Dataset) -> str:
    return f"{data.name} ({len(data.base):,} × {data.base.shape[1]}, {data.metric})"


def upserts(rows: Matrix, first_id: int, batch: int) -> list[Args]:
    """The rows with their labels, in commits."""
    columns = {name: column.tolist() for name, column in labels.of(rows).items()}
    records = [
        {"id": first_id + i, "vector": row.data, "attrs": {n: c[i] for n, c in columns.items()}}
        for i, row in enumerate(rows)
    ]
    return [
        {"collection": COLLECTION, "records": records[start : start + batch]}
        for start in range(0, len(records), batch)
    ]


def _place(bench: Bench, data: Dataset) -> Path:
    checksum = zlib.crc32((bench.build / "bin" / "nidusd").read_bytes())
    return rivals.folder_of(data) / f"nidus.{checksum:08x}"


def build(bench: Bench, data: Dataset) -> tuple[float, float]:
    """Makes the store anew, and gives the seconds until all was indexed, and nidusd's CPU time."""
    store, place = bench.scratch / "graph", _place(bench, data)
    with bench.daemon(store) as writer:
        writer.create(data.metric, {"kind": "hnsw"})
        times, _ = writer.timed("upsert", upserts(data.base, 0, LOAD_BATCH))
        writer.call("compact")
        seconds, cpu = time.monotonic() - times.intervals[0, 0], writer.cpu_seconds()
        facts = writer.call("describe", collection=COLLECTION)
        assert (facts["count"], facts["unindexed"]) == (len(data.base), 0), facts
    place.parent.mkdir(parents=True, exist_ok=True)
    for old in place.parent.glob("nidus.*"):
        shutil.rmtree(old)
    store.rename(place)
    return float(seconds), cpu


def store_of(bench: Bench, data: Dataset) -> Path:
    """A store that is all in one graph of the default settings. It must not be written to."""
    if not _place(bench, data).exists():
        build(bench, data)
    return _place(bench, data)


@dataclass(frozen=True)
class Engine:
    driver: Driver
    store: ctypes.c_void_p

    def search(
        self, task: Task, ef: int = 0, recall: float = 0, threads: int = 1
    ) -> tuple[float, Ids]:
        """Gives the seconds that the queries took, and their hits."""
        only = task.filter and msgpack.packb({task.filter.attribute: {"$lt": task.filter.below}})
        settings = task.k, ef, ctypes.c_double(recall), only, len(only or b""), threads
        for queries in (task.warm_up, task.queries):
            ids, times = np.full((len(queries), task.k), -1, np.int64), Times.blank(1)
            given = self.store, COLLECTION, queries, *queries.shape
            self.driver.run("engine_search", *given, *settings, ids, times)
        assert (ids >= 0).all(), "an answer has fewer than k hits"
        return times.elapsed, ids

    @property
    def contestant(self) -> Contestant:
        return Contestant(NIDUS, "hnsw", "ef", self.search)


@contextmanager
def engine_on(bench: Bench, data: Dataset) -> Iterator[Engine]:
    store = ctypes.c_void_p()
    bench.driver.run("engine_open", store_of(bench, data), ctypes.byref(store))
    engine = Engine(bench.driver, store)
    engine.search(Task.of(data, 100))  # blocks are mapped and checked at their first use
    yield engine
    bench.driver.run("engine_close", store)
