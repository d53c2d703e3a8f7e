"""Small collections: what a request costs besides the search, and what a collection costs."""

from __future__ import annotations

import os
from contextlib import ExitStack

import msgpack
import numpy as np
import truth
from corpora import Dataset
from daemons import FLAT, Daemon, search_args
from driver import Args, Times
from harness import Bench
from report import duration, megabytes

K = 10
ROUNDS = 7
TINY_SHAPES = ((10, 384), (100, 384))
COLLECTIONS = 10_000
RECORDS = 10
DIM = 384
OVERHEAD_STARTS = 10  # a process can be lucky in its addresses and its core
OVERHEAD_TURNS = 10
WINDOW = 64


def _round_trips(bench: Bench, reader: Daemon, data: Dataset, count: int, pause: int) -> float:
    """Reports a search's time and a bare round trip's, and returns their ratio."""
    known = truth.load(data)
    requests = [search_args(query, K) for query in data.queries[:count]]
    searches, trips = [], []
    for _ in range(ROUNDS):
        times, results = reader.timed("search", requests, pause=pause)
        searches.append(times)
        request = msgpack.packb([0, 1, "search", [requests[0]]])
        reply = msgpack.packb([1, 1, None, results[0]])
        trips.append(bench.driver.bare_round_trips(len(request), len(reply), pause, count))
        known.check_exact(results, K)
    search, trip = Times.joined(searches).median, Times.joined(trips).median
    pace = f"{duration(pause / 1e6)} apart" if pause else "one after another"
    bench.report.figure(f"nidus, {pace}", f"median {duration(search)}")
    bench.report.figure(f"bare round trips, {pace}", f"median {duration(trip)}")
    return search / trip


def tiny(bench: Bench) -> None:
    for rows, dim in TINY_SHAPES:
        bench.report.heading(f"Top-{K} of a collection of {rows} × {dim}")
        vectors = np.random.default_rng(0).standard_normal((rows + truth.QUERIES, dim), np.float32)
        data = Dataset("tiny", "cosine", vectors[:rows], vectors[rows:])
        with bench.store_of(data) as store, bench.daemon(store, reader=True) as reader:
            ratio = _round_trips(bench, reader, data, truth.QUERIES, pause=0)
            _round_trips(bench, reader, data, count=50, pause=1_000)
        name = f"a search of {rows} × {dim} against a bare round trip"
        bench.report.at_most(name, ratio, 1.6)


def overhead(bench: Bench) -> None:
    rows, dim = TINY_SHAPES[0]
    bench.report.heading(f"What rules, limits and metrics add to a search of {rows} × {dim}")
    vectors = np.random.default_rng(0).standard_normal((rows + truth.QUERIES, dim), np.float32)
    data = Dataset("tiny", "cosine", vectors[:rows], vectors[rows:])
    requests = [search_args(query, K) for query in data.queries]
    rules = bench.scratch / "access"
    rules.write_text(f"user {os.getuid()} read 100000000/s\n")
    ways = [
        ("nidusd_unmetered", ["--timeout", "off"]),
        ("nidusd", ["--access", str(rules), "--max-memory", "1G"]),
    ]

    def measure(reader: Daemon) -> tuple[float, float]:
        piped, _ = bench.driver.pipeline(reader.socket, "search", requests, WINDOW)
        return reader.timed("search", requests)[0].median, piped.elapsed / len(requests)

    turns = []
    with bench.store_of(data) as store:
        for _ in range(OVERHEAD_STARTS):
            with ExitStack() as running:
                readers = [
                    running.enter_context(bench.daemon(store, reader=True, program=p, flags=flags))
                    for p, flags in ways
                ]
                turns += [[measure(reader) for reader in readers] for _ in range(OVERHEAD_TURNS)]

    by_pace = np.moveaxis(np.array(turns), 2, 0)
    for pace, pairs in zip(("one at a time", "pipelined"), by_pace, strict=True):
        without, full = map(duration, np.median(pairs, axis=0))
        ratio = float(np.median(pairs[:, 1] / pairs[:, 0]))
        bench.report.figure(pace, f"{full} against {without}, {ratio - 1:+.1%}")
        bench.report.at_most(f"a small search with them against without, {pace}", ratio, 1.03)


def collections(bench: Bench) -> None:
    bench.report.heading(f"{COLLECTIONS:,} collections of {RECORDS} × {DIM}")
    vectors = np.random.default_rng(0).standard_normal((COLLECTIONS, RECORDS, DIM), np.float32)
    names = [f"c{number}" for number in range(COLLECTIONS)]
    fills: list[Args] = []
    for name, rows in zip(names, vectors, strict=True):
        records = [{"id": i, "vector": row.tobytes()} for i, row in enumerate(rows)]
        create = ["create_collection", {"collection": name, "index": FLAT}]
        fills.append({"ops": [create, ["upsert", {"collection": name, "records": records}]]})
    searches = [
        search_args(rows[-1], 1, collection=name) for name, rows in zip(names, vectors, strict=True)
    ]

    with bench.directory() as store:
        with bench.daemon(store) as writer:
            times, _ = writer.timed("batch", fills, clients=8)
            bench.report.figure("filling, a commit each from 8 clients", duration(times.elapsed))
            writer.settle()
        sizes = [path.stat().st_size for path in store.iterdir()]
        bench.report.figure("on disk", f"{megabytes(sum(sizes))} in {len(sizes)} files")

        for role in ("writer", "reader"):
            starts = []
            for _ in range(ROUNDS):
                with bench.daemon(
                    store, reader=role == "reader", first=("search", searches[-1])
                ) as daemon:
                    assert daemon.first_result["hits"][0]["id"] == RECORDS - 1
                    starts.append(daemon.start_time)
            start = duration(Times.joined(starts).median)
            bench.report.figure(f"a {role}'s start to its first answer", f"median {start}")

        with bench.daemon(store, reader=True, first=("search", searches[-1])) as reader:
            bench.report.figure("a reader's own memory", megabytes(reader.memory("Anonymous")))
            _, results = reader.timed("search", searches)
            assert (truth.ids_of(results) == RECORDS - 1).all()
            memory = megabytes(reader.memory("Anonymous"))
            bench.report.figure("the same after a search in each", memory)
