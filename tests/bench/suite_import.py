"""nidus import: a matrix against the C client's own load, and JSON Lines against a bare parse."""

from __future__ import annotations

import json
import subprocess
import time
from pathlib import Path

import corpora
import numpy as np
from daemons import COLLECTION, Daemon
from driver import Times
from harness import Bench
from report import megabytes

ROUNDS = 5  # taken in turns; the best counts
JSON_ROWS = 25_000
LEAST_JSON_RATE = 100e6


def _import(bench: Bench, writer: Daemon, path: Path, count: int) -> float:
    command = [bench.build / "bin" / "nidus", "--socket", writer.socket, "import", COLLECTION, path]
    start = time.monotonic()
    subprocess.run(list(map(str, command)), check=True, capture_output=True)
    seconds = time.monotonic() - start
    assert writer.call("count", collection=COLLECTION)["count"] == count
    return seconds


def _matrix(bench: Bench, data: corpora.Dataset) -> None:
    times: dict[str, list[float]] = {"the C client": [], "nidus import": []}
    for _ in range(ROUNDS):
        for name, each in times.items():
            with bench.directory() as store, bench.daemon(store) as writer:
                writer.create(data.metric)
                if name == "the C client":
                    each.append(writer.load(data.base).elapsed)
                else:
                    each.append(_import(bench, writer, corpora.paths(data.name)[0], len(data.base)))
    for name, each in times.items():
        bench.report.figure(f"a matrix: {name}", f"{megabytes(data.base.nbytes / min(each))}/s")
    ratio = min(times["the C client"]) / min(times["nidus import"])
    bench.report.at_least(f".npy import against the C client, {data.name}", ratio, 0.8)


def _json_lines(bench: Bench, data: corpora.Dataset) -> None:
    path = bench.scratch / "records.jsonl"
    with path.open("w") as file:
        for i, (row, text) in enumerate(
            zip(data.base[:JSON_ROWS], corpora.glosses(), strict=False)
        ):
            record = {"id": i, "embedding": row.tolist(), "text": text, "year": 2000 + i % 25}
            print(json.dumps(record), file=file)
    whole, ours, bare = np.fromfile(path, np.uint8), [], []
    for _ in range(ROUNDS):
        parse = Times.blank(1)
        bench.driver.run("bare_parse", whole, len(whole), parse)
        bare.append(len(whole) / parse.elapsed)
        with bench.directory() as store, bench.daemon(store) as writer:
            writer.create(data.metric)
            ours.append(len(whole) / _import(bench, writer, path, JSON_ROWS))
    path.unlink()
    bench.report.figure("JSON Lines: nidus import", f"{megabytes(max(ours))}/s")
    bench.report.figure("JSON Lines: yajl, converting nothing", f"{megabytes(max(bare))}/s")
    name = "JSON Lines against 100 MB/s or half of a bare parse"
    bench.report.at_least(name, max(ours) / min(LEAST_JSON_RATE, max(bare) / 2), 1)


def files(bench: Bench) -> None:
    for data in bench.datasets("glosses384"):
        bench.report.heading(f"Importing files of {data.name}")
        _matrix(bench, data)
        _json_lines(bench, data)
