"""Calls the timed loops that driver.h declares."""

from __future__ import annotations

import ctypes
import os
import signal
from collections.abc import Mapping, Sequence
from ctypes import byref, c_char_p, c_size_t, c_void_p
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgpack
import numpy as np
from corpora import Matrix
from numpy.typing import NDArray

Args = Mapping[str, Any]


@dataclass(frozen=True)
class Times:
    """A row for each step, with when it began and when it ended, in seconds."""

    intervals: NDArray[np.float64]

    @staticmethod
    def blank(count: int) -> Times:
        return Times(np.zeros((count, 2)))

    @staticmethod
    def joined(parts: Sequence[Times]) -> Times:
        return Times(np.concatenate([part.intervals for part in parts]))

    def percentile(self, percent: float) -> float:
        return float(np.percentile(np.diff(self.intervals), percent))

    @property
    def median(self) -> float:
        return self.percentile(50)

    @property
    def elapsed(self) -> float:
        return float(np.ptp(self.intervals))

    @property
    def rate(self) -> float:
        """Steps a second, from the first one's start to the last one's end."""
        return len(self.intervals) / self.elapsed


class _Exchange(ctypes.Structure):
    _fields_ = (
        ("args", c_char_p),
        ("args_size", c_size_t),
        ("result", c_void_p),
        ("result_size", c_size_t),
    )


def _exchanges(requests: Sequence[Args]) -> ctypes.Array[_Exchange]:
    packed = [msgpack.packb(args) for args in requests]
    return (_Exchange * len(packed))(*(_Exchange(args, len(args)) for args in packed))


def _to_c(value: object) -> object:
    if isinstance(value, Times):
        value = value.intervals
    if isinstance(value, np.ndarray):
        assert value.flags.c_contiguous
        return c_void_p(value.ctypes.data)
    if isinstance(value, str | Path):
        return os.fsencode(value)
    return c_size_t(value) if isinstance(value, int) else value


class Driver:
    def __init__(self, build: Path) -> None:
        self._library = ctypes.CDLL(str(build / "tests" / "bench" / "libbench_driver.so"))

    def run(self, name: str, *arguments: object) -> None:
        function = self._library[name]
        function.restype = c_char_p
        problem = function(*map(_to_c, arguments))
        if problem is not None:
            raise RuntimeError(f"{name}: {problem.decode()}")

    def _take_result(self, exchange: _Exchange) -> Any:
        result = msgpack.unpackb(ctypes.string_at(exchange.result, exchange.result_size))
        self._library.free(c_void_p(exchange.result))
        return result

    def requests(
        self, socket: Path, method: str, requests: Sequence[Args], clients: int, pause: int
    ) -> tuple[Times, list[Any]]:
        exchanges, times = _exchanges(requests), Times.blank(len(requests))
        self.run("drive_requests", socket, method, clients, pause, len(requests), exchanges, times)
        return times, [self._take_result(exchange) for exchange in exchanges]

    def pipeline(
        self, socket: Path, method: str, requests: Sequence[Args], window: int
    ) -> tuple[Times, list[Any]]:
        exchanges, time = _exchanges(requests), Times.blank(1)
        self.run("drive_pipeline", socket, method, window, len(requests), exchanges, time)
        return time, [self._take_result(exchange) for exchange in exchanges]

    def schedule(
        self, socket: Path, method: str, requests: Sequence[Args], rate: int
    ) -> tuple[Times, list[Any]]:
        exchanges, times = _exchanges(requests), Times.blank(len(requests))
        self.run("drive_schedule", socket, method, rate, len(requests), exchanges, times)
        return times, [self._take_result(exchange) for exchange in exchanges]

    def load(
        self, socket: Path, collection: str, rows: Matrix, first_id: int, batch: int, window: int
    ) -> Times:
        time = Times.blank(1)
        self.run("drive_load", socket, collection, rows, *rows.shape, first_id, batch, window, time)
        return time

    def start(
        self, command: Sequence[str], socket: Path, method: str, args: Args
    ) -> tuple[int, Times, Any]:
        """Returns the daemon's pid, the time to its first answer, and that answer."""
        argv = (c_char_p * (len(command) + 1))(*map(os.fsencode, command), None)
        exchanges, pid, time = _exchanges([args]), ctypes.c_int(), Times.blank(1)
        try:
            self.run("drive_start", argv, socket, method, exchanges, byref(pid), time)
        except RuntimeError:
            if pid.value > 0:
                os.kill(pid.value, signal.SIGKILL)
            raise
        return pid.value, time, self._take_result(exchanges[0])

    def bare_round_trips(self, request_size: int, reply_size: int, pause: int, count: int) -> Times:
        times = Times.blank(count)
        self.run("bare_round_trips", request_size, reply_size, pause, count, times)
        return times

    def bare_appends(self, path: Path, rows: Matrix, batch: int) -> Times:
        count = len(rows) // batch
        times = Times.blank(count)
        self.run("bare_appends", path, rows, batch * rows[0].nbytes, count, times)
        path.unlink()
        return times

    def bare_reads(self, size: int, threads: int, count: int) -> Times:
        words, times = np.arange(size // 8, dtype=np.uint64), Times.blank(count)
        self.run("bare_reads", words, len(words), threads, count, times)
        return times
