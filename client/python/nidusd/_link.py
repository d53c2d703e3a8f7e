"""The way to one daemon: it makes and greets connections, and keeps those that are idle."""

import os
import stat
import time
from collections import deque
from contextlib import suppress
from typing import Any

from ._connection import Connection, Lost, Silent
from ._errors import UnavailableError
from ._job import Job
from ._steps import Steps
from ._wire import request

SOCKET_NAME = "nidus.sock"
IDLE_CONNECTIONS = 64
MOMENT = 1e-3  # a timeout of 0 would be no limit


class Link:
    """Threads share it without a lock, which a fork could leave held: a deque's ends are atomic."""

    def __init__(self, path: str | os.PathLike[str], token: str | None) -> None:
        self.path = os.path.expanduser(path)
        if not os.path.isabs(self.path):
            self.path = os.path.join(os.getcwd(), self.path)
        self.rests_until = 0.0
        self._token = token
        self._idle: deque[Connection] = deque()

    def __getstate__(self) -> dict[str, Any]:
        """A copy makes its own connections."""
        return {**vars(self), "_idle": deque(), "rests_until": 0.0}

    def is_connected(self) -> bool:
        return bool(self._idle)

    def close(self) -> None:
        with suppress(IndexError):
            while True:
                self._idle.pop().close()

    def run(self, job: Job, patience: float | None) -> Steps[None]:
        connection = self._take_idle() or (yield from self.connect(job.deadline, patience))
        try:
            yield from connection.exchange(job, patience)
        except BaseException:
            connection.close()
            raise
        if connection.is_usable() and len(self._idle) < IDLE_CONNECTIONS:
            self._idle.append(connection)
        else:
            connection.close()

    def _take_idle(self) -> Connection | None:
        with suppress(IndexError):
            while True:
                connection = self._idle.pop()
                if self._can_reuse(connection):
                    return connection
                connection.close()
        return None

    def _can_reuse(self, connection: Connection) -> bool:
        return connection.is_usable() and not connection.has_ended()

    def connect(self, deadline: float, patience: float | None) -> Steps[Connection]:
        directory = self._directory()
        path = os.path.join(self.path, SOCKET_NAME) if directory else self.path
        connection = None
        try:
            connection = Connection()
            connection.directory = directory
            yield from connection.connect(path, deadline, patience)
            if directory:
                info = yield from _greet(connection, "info", {}, deadline, patience)
                served = info.get("dir") or {}
                # A copy of a directory keeps its symbolic link to the original's daemon.
                if (served.get("device"), served.get("inode")) != directory:
                    raise UnavailableError(f"{path} leads to the daemon of another directory")
            if self._token:
                yield from _greet(connection, "auth", {"token": self._token}, deadline, patience)
            return connection
        except BaseException as error:
            if connection is not None:
                connection.close()
            if isinstance(error, Lost) and not isinstance(error, Silent):
                raise UnavailableError(f"the daemon at {path} {error} in its greeting") from None
            if isinstance(error, OSError) and error.errno is not None:
                raise UnavailableError(f"cannot connect to {path}: {error.strerror}") from error
            raise

    def _directory(self) -> tuple[int, int] | None:
        """The device and inode of the path, if it is a directory."""
        try:
            status = os.stat(self.path)
        except OSError as error:
            if error.errno is None:  # a signal handler's
                raise
            return None
        return (status.st_dev, status.st_ino) if stat.S_ISDIR(status.st_mode) else None


def _greet(
    connection: Connection,
    method: str,
    args: dict[str, str],
    deadline: float,
    patience: float | None,
) -> Steps[Any]:
    job = Job(method, [request(method, args)], max(deadline - time.monotonic(), MOMENT))
    yield from connection.exchange(job, patience)
    return job.results()[0]
