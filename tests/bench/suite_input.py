"""Large requests: time and memory at ten times the size, and how soon one too large is refused."""

from __future__ import annotations

import resource
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import msgpack
import numpy as np
from daemons import COLLECTION, Daemon
from driver import Args
from harness import Bench
from report import duration, megabytes

ROUNDS = 3
MEMORY_CAP = 1 << 30
DIM = 384
LINEAR = 20  # ten times the size, with room for caches and noise; a square would give 100
NOISE_BYTES = 1 << 20  # less memory than this counts as this much


@dataclass(frozen=True)
class Case:
    name: str
    usual: int
    method: str
    args: Callable[[int], Args]
    records: Callable[[int], list[Args]] = lambda _: [{"id": 0, "vector": [1, 2]}]


def _named(**args: object) -> Args:
    return {"collection": COLLECTION, **args}


def _keys(count: int) -> dict[str, int]:
    return {f"k{number}": 0 for number in range(count)}


def _rows(count: int, dim: int) -> list[Args]:
    vectors = np.random.default_rng(0).standard_normal((count, dim), np.float32)
    return [{"id": i, "vector": row.tobytes(), "attrs": {"n": i}} for i, row in enumerate(vectors)]


def _holding(value: object) -> list[Args]:
    return [{"id": 0, "attrs": {"a": value}}]


def _count_where(test: Args) -> Args:
    return _named(filter={"a": test})


def _worst_pattern(size: int) -> Args:
    """On a run of `a`, it gets to its last character from every start."""
    return _count_where({"$glob": f"*{'?' * (size - 3)}b*"})


CASES = [
    Case(
        f"records of {DIM} components",
        4_000,
        "upsert",
        lambda n: {"collection": "new", "records": _rows(n, DIM)},
    ),
    Case("empty records", 100_000, "upsert", lambda n: _named(records=[{}] * n)),
    Case("bytes of text", 1_677_721, "upsert", lambda n: _named(records=[{"text": "x" * n}])),
    Case("attributes", 12_000, "upsert", lambda n: _named(records=[{"attrs": _keys(n)}])),
    Case(
        "attributes to unset",
        12_000,
        "update",
        lambda n: _named(records=[{"id": 0, "unset": list(_keys(n))}]),
        lambda n: [{"id": 0, "attrs": _keys(n)}],
    ),
    Case("ids to get", 500_000, "get", lambda n: _named(ids=list(range(n)))),
    Case("ids to delete", 500_000, "delete", lambda n: _named(ids=list(range(n)))),
    Case(
        "collections in a batch",
        10_000,
        "batch",
        lambda n: {"ops": [["upsert", {"collection": key, "records": [{}]}] for key in _keys(n)]},
    ),
    Case(
        "changes in a batch",
        10_000,
        "batch",
        lambda n: {"ops": [["upsert", _named(records=[{"id": i // 2}])] for i in range(n)]},
    ),
    Case(
        "names to search",
        100_000,
        "search",
        lambda n: {"collection": [COLLECTION] * n, "vector": [1, 2]},
    ),
    Case("queries", 20_000, "search_many", lambda n: {"queries": [_named(vector=[1, 2])] * n}),
    Case("hits", 1_000, "search", lambda n: _named(vector=[1, 2], k=n), lambda n: _rows(2 * n, 2)),
    Case(
        "hits to skip",
        10_000,
        "search",
        lambda n: _named(vector=[1, 2], offset=n),
        lambda n: _rows(2 * n, 2),
    ),
    Case(
        "tests in a filter",
        102,
        "count",
        lambda n: _named(filter={"$or": [{"n": -i} for i in range(n)]}),
        lambda _: _rows(10_000, 2),
    ),
    Case(
        "values in $all and in the list",
        10_000,
        "count",
        lambda n: _count_where({"$all": list(range(n))}),
        lambda n: _holding(list(range(n))),
    ),
    Case("bytes of a pattern", 102, "count", _worst_pattern, lambda _: _holding("a" * 100_000)),
    Case(
        "stars in a pattern",
        51,
        "count",
        lambda n: _count_where({"$glob": "*a" * n + "*b*"}),
        lambda _: _holding("a" * 1_000_000),
    ),
    Case(
        "bytes under a pattern",
        100_000,
        "count",
        lambda _: _worst_pattern(100),
        lambda n: _holding("a" * n),
    ),
]


def _status(daemon: Daemon, field: str) -> int:
    lines = Path(f"/proc/{daemon.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) << 10 for line in lines if line.startswith(f"{field}:"))


def _measure(bench: Bench, case: Case, size: int) -> tuple[float, int]:
    """The least time and the least rise in resident memory, each round on a new daemon."""
    args, records = case.args(size), case.records(size)
    times, rises = [], []
    for _ in range(ROUNDS):
        with bench.directory() as store, bench.daemon(store) as daemon:
            resource.prlimit(daemon.pid, resource.RLIMIT_DATA, (MEMORY_CAP, MEMORY_CAP))
            daemon.call("upsert", collection=COLLECTION, records=records)
            daemon.call("compact")
            Path(f"/proc/{daemon.pid}/clear_refs").write_text("5")  # resets VmHWM
            before = _status(daemon, "VmHWM")
            times.append(daemon.timed(case.method, [args])[0].elapsed)
            rises.append(_status(daemon, "VmHWM") - before)
    return min(times), max(min(rises), NOISE_BYTES)


def _refusal(daemon: Daemon, declared: bytes) -> float:
    """Sends only the start of a request, up to the length that passes a limit."""
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(str(daemon.socket))
        start = time.perf_counter()
        connection.sendall(b"\x94\x00\x01\xa4info\x91" + declared)
        reply = connection.recv(1024)
        elapsed = time.perf_counter() - start
    assert msgpack.unpackb(reply)[2].startswith("too_large: ")
    return elapsed


def growth(bench: Bench) -> None:
    bench.report.heading("One request at a usual size, and at ten times that")
    for case in CASES:
        time_before, memory_before = _measure(bench, case, case.usual)
        time_after, memory_after = _measure(bench, case, 10 * case.usual)
        bench.report.figure(
            f"{case.usual:,} {case.name}",
            f"{duration(time_before)} and {megabytes(memory_before)},"
            f" then {duration(time_after)} and {megabytes(memory_after)}",
        )
        ratio = max(time_after / time_before, memory_after / memory_before)
        bench.report.at_most(f"time or memory for ten times the {case.name}", ratio, LINEAR)

    bench.report.heading("The refusal of a declared length")
    with bench.directory() as store, bench.daemon(store) as daemon:
        for name, tag in (("4 GiB", b"\xc6"), ("4 billion values", b"\xdd")):
            times = [_refusal(daemon, tag + b"\xff" * 4) for _ in range(100)]
            bench.report.figure(name, f"median {duration(float(np.median(times)))}")
