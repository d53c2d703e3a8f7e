"""A million rows: the time to start, and the memory that readers share."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path

import numpy as np
import truth
from corpora import SEED, Dataset
from daemons import COLLECTION, search_args
from driver import Times
from harness import Bench
from report import duration, megabytes

ROWS = 1_000_000
FEWER_ROWS = 100_000
DIM = 384
CLUSTERS = 1_000
QUERIES = 50
READERS = 8
STARTS = 21
K = 10


def _clusters() -> Dataset:
    rng = np.random.default_rng(SEED)
    rows = rng.random((ROWS + QUERIES, DIM), np.float32)
    centres = rng.random((CLUSTERS, DIM), np.float32) - 1
    for block in np.split(rows, range(CLUSTERS, len(rows), CLUSTERS)):
        block += rng.permutation(centres)[: len(block)]
    return Dataset("clusters", "cosine", rows[:ROWS], rows[ROWS:])


def _start_times(bench: Bench, data: Dataset, stores: dict[int, Path], role: str) -> None:
    starts: dict[int, list[Times]] = {rows: [] for rows in stores}
    for turn in range(STARTS):
        for rows, store in stores.items():
            row = rows * turn // STARTS
            get = ("get", {"collection": COLLECTION, "ids": [row]})
            with bench.daemon(store, reader=role == "reader", first=get) as daemon:
                assert daemon.first_result["records"][0]["vector"] == data.base[row].tobytes()
                starts[rows].append(daemon.start_time)

    medians = {rows: Times.joined(times).median for rows, times in starts.items()}
    for rows, time in medians.items():
        bench.report.figure(f"a {role}'s start to first get, {rows:,} rows", duration(time))
    name = f"a {role}'s start at {ROWS:,} rows against {FEWER_ROWS:,}"
    bench.report.at_most(name, medians[ROWS] / medians[FEWER_ROWS], 2)


def _shared_memory(bench: Bench, data: Dataset, store: Path) -> None:
    known = truth.load(data)
    requests = [search_args(query, K, exact=True) for query in data.queries]
    with ExitStack() as stack:
        readers, totals = [], []
        for _ in range(READERS):
            readers.append(stack.enter_context(bench.daemon(store, reader=True)))
            known.check_exact(readers[-1].timed("search", requests)[1], K)
            totals.append(sum(reader.memory() for reader in readers))
        own = max(reader.memory("Anonymous") for reader in readers)
    bench.report.figure(f"PSS of one reader after {QUERIES} searches", megabytes(totals[0]))
    bench.report.figure(f"summed PSS of {READERS} such readers", megabytes(totals[-1]))
    bench.report.figure("the most memory that one does not share", megabytes(own))
    bench.report.at_most(f"PSS of {READERS} readers against one", totals[-1] / totals[0], 1.25)


def million(bench: Bench) -> None:
    bench.report.heading(f"{ROWS:,} × {DIM}, in {CLUSTERS:,} synthetic clusters")
    data = _clusters()
    with bench.directory() as small, bench.directory() as large:
        stores = {FEWER_ROWS: small, ROWS: large}
        for rows, store in stores.items():
            with bench.daemon(store) as writer:
                writer.create(data.metric)
                time = writer.load(data.base[:rows]).elapsed
                writer.settle()
                segments = writer.call("stats")["segments"]
            bench.report.figure(f"loading {rows:,} rows", f"{duration(time)}, {segments} segments")
        for role in ("reader", "writer"):
            _start_times(bench, data, stores, role)
        _shared_memory(bench, data, large)
