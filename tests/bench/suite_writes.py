"""Durable writes, against appending the same vectors to a file and calling fdatasync."""

from __future__ import annotations

from statistics import median

import numpy as np
from corpora import Matrix
from daemons import COLLECTION, LOAD_BATCH, Daemon
from harness import Bench
from report import duration, megabytes

ROUNDS = 5
CROWD = 32
LONE_COMMITS = 1_000
CROWD_COMMITS = 10_000


def _check_stored(daemon: Daemon, rows: Matrix) -> None:
    assert daemon.call("count", collection=COLLECTION)["count"] == len(rows)
    ids = np.linspace(0, len(rows) - 1, 1_000, dtype=int)
    records = daemon.call("get", collection=COLLECTION, ids=ids.tolist())["records"]
    assert b"".join(record["vector"] for record in records) == rows[ids].tobytes()


def _warm_free_memory(size: int) -> None:
    """A virtual machine may give free memory back to its host, and then fill it five times slower.

    Without this, the faster contestant would be whichever was handed the other's pages.
    """
    np.ones(size, np.uint8)


def load(bench: Bench) -> None:
    for data in bench.datasets("glosses768"):
        size = data.base.nbytes
        bench.report.heading(f"Bulk load of {megabytes(size)} in commits of {LOAD_BATCH:,} rows")
        ours, plain = [], []
        for _ in range(ROUNDS):
            with bench.directory() as folder:
                _warm_free_memory(3 * size)
                plain.append(bench.driver.bare_appends(folder / "plain", data.base, LOAD_BATCH))
            with bench.directory() as store, bench.daemon(store) as writer:
                writer.create(data.metric)
                _warm_free_memory(3 * size)
                ours.append(writer.load(data.base))
                _check_stored(writer, data.base)

        our_time, plain_time = (median(each.elapsed for each in runs) for runs in (ours, plain))
        for name, time in (("nidus", our_time), ("append and fdatasync", plain_time)):
            bench.report.figure(name, f"{duration(time)}, {megabytes(size / time)}/s")
        name = f"bulk load against append and fdatasync, {data.name}"
        bench.report.at_least(name, plain_time / our_time, 0.25)


def _commit_rate(bench: Bench, rows: Matrix, clients: int) -> float:
    requests = [
        {"collection": COLLECTION, "records": [{"id": i, "vector": row.tobytes()}]}
        for i, row in enumerate(rows)
    ]
    with bench.directory() as store, bench.daemon(store) as writer:
        writer.create("cosine")
        times, _ = writer.timed("upsert", requests, clients)
        _check_stored(writer, rows)
    return times.rate


def commits(bench: Bench) -> None:
    bench.report.heading("Commits of one 768-d record")
    rows = np.random.default_rng(0).standard_normal((CROWD_COMMITS, 768), np.float32)
    rounds = []
    for _ in range(ROUNDS):
        with bench.directory() as folder:
            appends = bench.driver.bare_appends(folder / "plain", rows[:LONE_COMMITS], 1).rate
        rounds.append(
            (appends, _commit_rate(bench, rows[:LONE_COMMITS], 1), _commit_rate(bench, rows, CROWD))
        )

    plain, lone, crowd = np.median(rounds, axis=0)
    bench.report.figure("append and fdatasync", f"{plain:,.0f} a second")
    bench.report.figure("nidus, one client", f"{lone:,.0f} a second")
    bench.report.figure(f"nidus, {CROWD} clients", f"{crowd:,.0f} a second")
    bench.report.at_least("one client's commits against append and fdatasync", lone / plain, 0.6)
    bench.report.at_least(f"{CROWD} clients' commits against one's", crowd / lone, 8)
