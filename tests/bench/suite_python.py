"""End to end from Python, beside the embedded stores: load, reopen, filtered search and memory.

NIDUS_BENCH_ROWS sets the number of rows. Every measurement has a fresh process.
"""

from __future__ import annotations

import json
import os
import select
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import corpora
import numpy as np
import truth
from corpora import Dataset
from harness import Bench
from python_stores import STORES, TESTS, K
from python_worker import WARM_UP
from report import duration, megabytes

ROWS = 25_000
QUERIES = 100
REOPENS = 5
WORKERS = 4
LEAST_RECALL = 0.95
HERE = Path(__file__).resolve().parent
ENVIRONMENT = corpora.CACHE.parent / "python-peers"


class Outcome(NamedTuple):
    setting: str
    seconds: float
    recall: float


def _prepare_environment() -> None:
    wanted, installed = HERE / "requirements-python.txt", ENVIRONMENT / "requirements.txt"
    if not installed.exists() or installed.read_text() != wanted.read_text():
        subprocess.run([sys.executable, "-m", "venv", "--clear", ENVIRONMENT], check=True)
        install = ["install", "--quiet", "--disable-pip-version-check", "--no-compile", "--no-deps"]
        subprocess.run([ENVIRONMENT / "bin/pip", *install, "-r", wanted], check=True)
        installed.write_text(wanted.read_text())


def _stop(pid: int) -> None:
    handle = os.pidfd_open(pid)
    signal.pidfd_send_signal(handle, signal.SIGTERM)
    select.select([handle], [], [])
    os.close(handle)


def _pss(pid: int) -> int:
    lines = Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
    return next(int(line.split()[1]) << 10 for line in lines if line.startswith("Pss:"))


@dataclass
class Contender:
    bench: Bench
    name: str
    path: Path
    inputs: Path

    @contextmanager
    def workers(
        self, task: str, knob: int, count: int, owns: bool = True
    ) -> Iterator[tuple[list[int], list[Any]]]:
        """Gives the pids of the workers and of a daemon that they own, and the findings.

        All of those end afterwards.
        """
        command: list[str | Path] = [ENVIRONMENT / "bin/python", HERE / "python_worker.py"]
        command += [task, self.name, str(knob), self.path, self.inputs]
        environment = os.environ | {
            "PATH": f"{self.bench.build}/bin{os.pathsep}{os.environ['PATH']}",
            "PYTHONPATH": str(HERE.parents[1] / "client/python"),
            "PYTHONPYCACHEPREFIX": str(ENVIRONMENT / "bytecode"),
            "PYTHONDONTWRITEBYTECODE": "",
        }
        pipe = subprocess.PIPE
        with ExitStack() as running:
            processes = [
                running.enter_context(
                    subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment)
                )
                for _ in range(count)
            ]
            lines = [process.stdout.readline() for process in processes if process.stdout]
            if not all(lines):
                raise RuntimeError(f"{self.name} failed to {task}")
            findings = list(map(json.loads, lines))
            daemons = {found["daemon"] for found in findings if owns} - {None}
            for pid in daemons:
                running.callback(_stop, pid)
            yield [*(process.pid for process in processes), *daemons], findings

    def run(self, task: str, knob: int = 0, owns: bool = True) -> Any:
        with self.workers(task, knob, 1, owns) as (_, findings):
            return findings[0]


def _recall(answers: list[list[int]], right: truth.Ids) -> float:
    pairs = zip(answers, right.tolist(), strict=False)
    return sum(len({*ids} & {*true}) for ids, true in pairs) / (K * len(answers))


def _best(outcomes: list[Outcome]) -> Outcome:
    """The fastest setting that has the recall, or else the one that comes nearest."""
    return min(outcomes, key=lambda each: (-min(each.recall, LEAST_RECALL), each.seconds))


def _measure(contender: Contender, right: dict[str, truth.Ids]) -> dict[str, float]:
    """Reports one store's figures, and returns those that have a target."""
    report, kind = contender.bench.report, STORES[contender.name]
    report.figure("durability", kind.durability)
    report.figure("load, with its indexes", duration(contender.run("load")["seconds"]))
    files = [path for path in contender.path.rglob("*") if path.is_file()]
    report.figure("on disk", megabytes(sum(path.stat().st_size for path in files)))

    figures = {}
    runs = {setting: contender.run("search", knob) for setting, knob in kind.settings.items()}
    bests = []
    for test, ids in right.items():
        found = [(setting, run[test]) for setting, run in runs.items()]
        best = _best([Outcome(s, f["seconds"], _recall(f["ids"], ids)) for s, f in found])
        if contender.name == "nidus" and best.recall < LEAST_RECALL:
            raise AssertionError(f"nidus has a recall of {best.recall} where {test}")
        text = f"median {duration(best.seconds)}, recall {best.recall:.3f} ({best.setting})"
        report.figure(f"search where {test}", text)
        figures[f"search where {test}"] = best.seconds
        bests.append(kind.settings[best.setting])

    knob = max(bests)
    reopens = [contender.run("reopen", knob) for _ in range(REOPENS)]
    assert all(len(found["ids"]) == K for found in reopens)
    figures["reopen"] = median(found["seconds"] for found in reopens)
    report.figure("reopen to the first answer", f"median {duration(figures['reopen'])}")
    imported = median(found["import"] for found in reopens)
    report.figure("the import before that", f"median {duration(imported)}")

    with contender.workers("serve", knob, WORKERS) as (pids, _):
        figures["memory"] = sum(map(_pss, pids))
        joins = [contender.run("reopen", knob, owns=False)["seconds"] for _ in range(REOPENS)]
    figures["reopen beside other workers"] = median(joins)
    report.figure("reopen beside other workers", f"median {duration(median(joins))}")
    report.figure(f"PSS of {WORKERS} workers and any daemon", megabytes(figures["memory"]))
    return figures


def stores(bench: Bench) -> None:
    _prepare_environment()
    whole = corpora.load("glosses384")
    rows = int(os.environ.get("NIDUS_BENCH_ROWS", ROWS))
    data = Dataset(whole.name, whole.metric, whole.base[:rows], whole.queries[: QUERIES + WARM_UP])
    random = np.random.default_rng(corpora.SEED)
    tenants, grades = (random.permutation(len(data.base)) % values for values in (10, 100))
    right = {}
    for test in TESTS:
        column = tenants if test.attribute == "tenant" else grades
        mask = column == test.value if test.operator == "=" else column < test.value
        right[str(test)] = truth.right_ids(data, K, mask)
    inputs = bench.scratch / "python.npz"
    np.savez(inputs, vectors=data.base, queries=data.queries, tenants=tenants, grades=grades)

    figures = {}
    for name in STORES:
        bench.report.heading(f"{name} from Python: top-{K} of {len(data.base):,} of {data.name}")
        with bench.directory() as path:
            figures[name] = _measure(Contender(bench, name, path, inputs), right)
    ours = figures.pop("nidus")
    for name, theirs in figures.items():
        for what, figure in theirs.items():
            bench.report.at_most(f"from Python against {name}, {what}", ours[what] / figure, 1)
