"""The peers of approximate search: their cached indexes, and the processes that search them."""

from __future__ import annotations

import json
import os
import pickle
import shutil
import signal
import subprocess
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import corpora
from corpora import Dataset
from harness import Bench
from peer_indexes import Index
from report import duration
from sweep import Contestant, Curve, Task, sweep
from truth import Ids

HERE = Path(__file__).parent
PYTHON = corpora.CACHE.parent / "peers" / "bin" / "python"
ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "GLIBC_TUNABLES": "glibc.malloc.hugetlb=1",  # huge pages, which nidus asks for too
}


class PeerFailed(Exception):
    """A peer's process has ended."""


def folder_of(data: Dataset) -> Path:
    """Where the indexes of a data set are kept. Making the data anew leaves them behind."""
    made = corpora.paths(data.name)[0].stat().st_mtime_ns
    return corpora.CACHE / "indexes" / f"{data.name}.{made:x}"


class _Worker:
    def __init__(self) -> None:
        self._log = TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            [PYTHON, "-B", HERE / "peer_worker.py"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=os.environ | ENVIRONMENT,
        )

    def ask(self, *message: object) -> Any:
        assert self._process.stdin and self._process.stdout
        try:
            pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            status = self._process.wait()
        self._log.seek(0)
        last = self._log.read().decode(errors="replace").strip().rpartition("\n")[2]
        cause = signal.Signals(-status).name if status < 0 else f"status {status}"
        raise PeerFailed(f"ended with {cause}: {last[-200:]!r}")

    def close(self) -> None:
        self._process.kill()
        with suppress(BrokenPipeError):
            self._process.communicate()
        self._log.close()


class Rival:
    """One index of one peer over one data set."""

    def __init__(self, index: Index, data: Dataset) -> None:
        pins = (HERE / "requirements-peers.txt").read_text().split()
        pin = next(pin for pin in pins if pin.startswith(f"{index.package}=="))
        self.index = index
        self.name = f"{index.package} {index.variant}"
        self.folder = folder_of(data) / f"{pin.replace('==', '-')}.{index.variant}"
        self._record = self.folder / "built.json"
        self._problem = corpora.paths(data.name)[0], data.metric, self.folder
        self._worker: _Worker | None = None

    @property
    def built(self) -> bool:
        return self._record.exists()

    @property
    def build_seconds(self) -> float:
        """The CPU time of its build, on one thread."""
        return float(json.loads(self._record.read_text())["cpu_seconds"])

    def build(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
        self.folder.mkdir(parents=True)
        self._worker = _Worker()
        try:
            seconds = self._worker.ask(self.index, True, *self._problem)
        finally:
            self.close()
        self._record.write_text(json.dumps({"cpu_seconds": seconds}))

    def open(self, filtered: bool) -> list[Contestant]:
        """Loads the index, and gives its modes for searches with a filter or without."""
        worker = self._worker = _Worker()

        def search(mode: str, task: Task, effort: int) -> tuple[float, Ids]:
            seconds, ids = worker.ask(mode, task.warm_up, task.queries, task.k, effort, task.filter)
            return seconds, ids

        modes = worker.ask(self.index, False, *self._problem)
        return [
            Contestant(
                self.index.package,
                f"{self.index.variant} {name}".strip(),
                knob,
                partial(search, name),
            )
            for name, knob, without_filter, with_filter in modes
            if (with_filter if filtered else without_filter)
        ]

    def close(self) -> None:
        if self._worker:
            self._worker.close()
            self._worker = None


class Field:
    """The peers that take part in a suite. It reports each that is left out, and why."""

    def __init__(self, bench: Bench, data: Dataset, indexes: Iterable[Index]) -> None:
        self._bench, self._data = bench, data
        self._rivals = [Rival(index, data) for index in indexes if index.suits(data.metric)]
        self._open: list[tuple[Rival, list[Contestant]]] = []

    def __enter__(self) -> Field:
        return self

    def __exit__(self, *_: object) -> None:
        for rival in self._rivals:
            rival.close()

    def _leave_out(self, what: str, why: object) -> None:
        self._bench.report.omissions.append(f"{what} on {self._data.name}: {why}")

    def built(self) -> list[Rival]:
        """Builds the indexes that the cache lacks, unless told not to."""
        for rival in (rival for rival in self._rivals if not rival.built):
            if self._bench.built_only:
                self._leave_out(rival.name, "its index is not built")
                continue
            try:
                rival.build()
                self._bench.report.figure(f"built {rival.name}", duration(rival.build_seconds))
            except PeerFailed as failure:
                self._leave_out(rival.name, failure)
        return [rival for rival in self._rivals if rival.built]

    def open(self, filtered: bool = False) -> list[tuple[Rival, list[Contestant]]]:
        for rival in self.built():
            try:
                self._open.append((rival, rival.open(filtered)))
            except PeerFailed as failure:
                self._leave_out(rival.name, failure)
        return self._open

    def repeat(self, curve: Curve, recall: float) -> None:
        try:
            curve.repeat(recall)
        except PeerFailed as failure:
            name = f"{curve.contestant.peer} {curve.contestant.mode}"
            self._leave_out(f"a second timing of {name}", failure)

    def sweep(self, task: Task, goal: float, step: float) -> list[Curve]:
        """Sweeps every mode of every peer. Those with no knob go first, to cut the others short."""
        curves: list[Curve] = []
        for rival, modes in list(self._open):
            before = len(curves)
            try:
                for mode in sorted(modes, key=lambda mode: mode.knob != "none"):
                    curves.append(sweep(mode, task, goal, step, curves))
            except PeerFailed as failure:
                self._leave_out(rival.name, failure)
                self._open.remove((rival, modes))
                del curves[before:]
        return curves
