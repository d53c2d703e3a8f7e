"""Real daemons for the Python client's tests, and scripted ones for the rarer faults.

NIDUS_BIN names the folder that holds nidusd. The package is the installed one, or else the source.
"""

import importlib.util
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import msgpack
import pytest

SOURCE = Path(__file__).resolve().parents[2] / "client" / "python"
PATIENCE = 120  # only a failing test waits this long

if importlib.util.find_spec("nidusd") is None:
    sys.path.insert(0, str(SOURCE))
    os.environ["PYTHONPATH"] = str(SOURCE)
os.environ["PATH"] = f"{Path(os.environ['NIDUS_BIN']).resolve()}{os.pathsep}{os.environ['PATH']}"
for name in ("NIDUS_TOKEN", "NIDUS_SOCKET"):
    os.environ.pop(name, None)

import nidusd  # noqa: E402


def _until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.005)
    return value


def _daemons_under(folder):
    """The pids of the live daemons whose command lines name something in the folder."""
    pids = []
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        with suppress(OSError):
            words = os.fsdecode(path.read_bytes()).split("\0")
            if words[0].endswith("nidusd") and any(w.startswith(f"{folder}/") for w in words):
                pids.append(int(path.parent.name))
    return pids


@pytest.fixture
def until():
    return _until


@pytest.fixture
def home():
    """A folder of the test's own, with a short path. Daemons started in it end with the test."""
    with tempfile.TemporaryDirectory(prefix="nidus") as folder:
        yield Path(folder)
        for pid in _daemons_under(folder):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        _until(lambda: not _daemons_under(folder))


@pytest.fixture
def running(home):
    return lambda: _daemons_under(home)


@pytest.fixture
def start(home):
    """Starts a daemon, and returns its process once it answers at `path`."""
    processes = []

    def answers(process, path):
        assert process.poll() is None
        with suppress(nidusd.UnavailableError), nidusd.connect(path, token="") as client:
            return client.info()["pid"] == process.pid

    def start(path, *flags):
        command = ["nidusd", "--log-level", "error", "--threads", "2", *map(str, flags)]
        processes.append(process := subprocess.Popen(command))
        _until(lambda: answers(process, path))
        return process

    yield start
    for process in processes:
        process.kill()
        process.wait()


@pytest.fixture
def db(home, start):
    start(home / "db.sock", "--memory", "--socket", home / "db.sock")
    with nidusd.connect(home / "db.sock") as client:
        yield client


@pytest.fixture
def docs(db):
    return db.collection("docs")


class Peer:
    """The daemon's end of one connection."""

    def __init__(self, sock, seen):
        self.socket = sock
        self._seen = seen
        self._messages = msgpack.Unpacker()

    def read(self):
        while (message := next(self._messages, None)) is None:
            if not (data := self.socket.recv(1 << 16)):
                raise EOFError
            self._messages.feed(data)
        self._seen.append(message)
        return message

    def reply(self, request, result=None, error=None):
        self.socket.sendall(msgpack.packb([1, request[1], error, result]))


@pytest.fixture
def scripted(home):
    """Runs `script(peer)` on each connection in turn. Returns the path and the requests read."""
    servers = []

    def serve(listener, script, seen):
        with listener, suppress(OSError):
            while True:
                with listener.accept()[0] as sock, suppress(EOFError, OSError):
                    script(Peer(sock, seen))

    def scripted(script):
        path, seen = home / f"scripted{len(servers)}.sock", []
        listener = socket.socket(socket.AF_UNIX)
        listener.bind(str(path))
        listener.listen()
        servers.append(listener)
        threading.Thread(target=serve, args=(listener, script, seen), daemon=True).start()
        return path, seen

    yield scripted
    for listener in servers:
        listener.shutdown(socket.SHUT_RDWR)
