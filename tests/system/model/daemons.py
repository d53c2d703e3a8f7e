"""Real nidusd processes, spoken to with nothing but the stock msgpack package."""

from __future__ import annotations

import ctypes
import signal
import socket
import subprocess
import time
from pathlib import Path
from typing import Any

import msgpack

Map = dict[str, Any]

HANG_SECONDS = 120  # only there to end a hang
POLL_SECONDS = 0.002
PR_SET_PDEATHSIG = 1


class Refused(Exception):
    """An error reply, from a daemon or from the model."""

    def __init__(self, error: str) -> None:
        super().__init__(error)
        self.code = error.partition(":")[0]


def die_with_parent() -> None:
    ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)


class Daemon:
    def __init__(self, program: str, root: Path, name: str, *flags: str) -> None:
        self.name = name
        self.path = str(root / f"{name}.sock")
        self.command = [program, "--dir", str(root / "store"), "--socket", self.path, *flags]
        self.command += ["--log-level", "warning"]
        self.msgid = 0
        self.start()

    def start(self) -> None:
        self.process = subprocess.Popen(self.command, preexec_fn=die_with_parent)
        self.replies = msgpack.Unpacker()
        self.connection = socket.socket(socket.AF_UNIX)
        self.connection.settimeout(HANG_SECONDS)
        deadline = time.monotonic() + HANG_SECONDS
        while self.connection.connect_ex(self.path) != 0:
            assert self.process.poll() is None, f"{self.name} exited while starting"
            assert time.monotonic() < deadline, f"{self.name} never listened"
            time.sleep(POLL_SECONDS)
        self.call("info", {})

    def stop(self, how: signal.Signals) -> None:
        """Checks the exit status, which a sanitizer's report would change."""
        self.process.send_signal(how)
        status = self.process.wait(HANG_SECONDS)
        self.connection.close()
        wanted = 0 if how == signal.SIGTERM else -how
        assert status == wanted, f"{self.name} ended with {status} after {how.name}"

    def send(self, method: str, args: Map) -> None:
        self.msgid += 1
        self.connection.sendall(msgpack.packb([0, self.msgid, method, [args]]))

    def call(self, method: str, args: Map) -> Map:
        self.send(method, args)
        while (reply := next(self.replies, None)) is None:
            received = self.connection.recv(1 << 16)
            assert received, f"{self.name} closed the connection"
            self.replies.feed(received)
        kind, msgid, error, result = reply
        assert (kind, msgid) == (1, self.msgid)
        if error is not None:
            assert result is None
            raise Refused(error)
        assert isinstance(result, dict)
        return result
