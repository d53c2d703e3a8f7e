"""Errors, retries, paths, tokens, threads and fork."""

import hashlib
import itertools
import os
import pickle
import shutil
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import msgpack
import nidusd
import pytest

CLASSES = {
    "invalid": nidusd.InvalidError,
    "unknown_method": nidusd.UnknownMethodError,
    "not_found": nidusd.NotFoundError,
    "conflict": nidusd.ConflictError,
    "read_only": nidusd.ReadOnlyError,
    "unauthenticated": nidusd.UnauthenticatedError,
    "denied": nidusd.DeniedError,
    "too_large": nidusd.TooLargeError,
    "busy": nidusd.BusyError,
    "timeout": nidusd.TimedOutError,
    "no_space": nidusd.NoSpaceError,
    "corrupt": nidusd.CorruptError,
    "io": nidusd.IoError,
    "from_the_future": nidusd.IoError,
    "unavailable": nidusd.IoError,
}


@pytest.mark.parametrize("code", CLASSES)
def test_each_code_has_its_class(scripted, code):
    path, seen = scripted(lambda peer: peer.reply(peer.read(), error=f"{code}: the cause"))
    with nidusd.connect(path) as db, pytest.raises(nidusd.Error, match="the cause") as caught:
        db.collections()
    assert type(caught.value) is type(pickle.loads(pickle.dumps(caught.value))) is CLASSES[code]
    assert len(seen) == 1


@pytest.mark.parametrize("method", ["upsert", "flush", "from_the_future"])
def test_a_write_without_a_reply_is_never_sent_again(scripted, method):
    path, seen = scripted(lambda peer: peer.read())
    with nidusd.connect(path) as db, pytest.raises(nidusd.IoError, match="may or may not"):
        db.call(method)
    assert len(seen) == 1


def test_a_read_without_a_reply_is_sent_again(scripted):
    def answer_the_second(peer):
        request = peer.read()
        if len(seen) == 2:
            peer.socket.sendall(msgpack.packb([2, "a notification", []]))
            peer.reply(request, {"count": 3, "new": "ignored"})

    path, seen = scripted(answer_the_second)
    with nidusd.connect(path) as db:
        assert db.collection("docs").count() == 3


def test_a_write_that_was_cut_short_is_sent_again(scripted):
    connections = []

    def drop_the_first(peer):
        connections.append(peer.socket.recv(1, socket.MSG_PEEK))
        if len(connections) > 1:
            peer.reply(peer.read(), {"ids": [1], "replaced": 0, "seq": 1})

    path, seen = scripted(drop_the_first)
    with nidusd.connect(path) as db:
        assert db.collection("docs").upsert(texts=["x" * 15_000_000]).ids == [1]
    assert len(seen) == 1


@pytest.mark.parametrize("noise", [b"\xc1", b"HTTP/1.1 400", b"\x94\x01\x90\xc0\x80", b"\x94\x01"])
def test_what_is_no_reply_is_an_io_error(scripted, noise):
    path, _ = scripted(lambda peer: peer.read() and peer.socket.sendall(noise))
    with nidusd.connect(path) as db, pytest.raises(nidusd.IoError):
        db.info()


def test_a_write_that_times_out_is_in_doubt(scripted, until):
    path, seen = scripted(lambda peer: peer.read() and peer.read())
    with nidusd.connect(path, timeout=0.05) as db:
        with pytest.raises(nidusd.TimedOutError, match="may yet be applied") as caught:
            db.collection("docs").upsert(ids=[1])
        assert caught.value.unknown == [range(1)]
    assert len(until(lambda: seen)) == 1


def test_a_client_outlives_its_daemon(home, start):
    store = home / "store"
    with nidusd.connect(store) as db:
        docs = db.collection("docs")
        for round, stop in enumerate([subprocess.Popen.terminate, subprocess.Popen.kill] * 2):
            if round != 2:  # which leaves a stale connection for the write to find
                with pytest.raises(nidusd.UnavailableError, match=str(store)):
                    docs.count()
            writer = start(store, "--dir", store)
            docs.upsert([{}])
            assert docs.count() == round + 1
            stop(writer)
            writer.wait()


def test_a_copied_directory_does_not_lead_to_the_original(home, start):
    start(home / "store", "--dir", home / "store", "--socket", home / "elsewhere.sock")
    shutil.copytree(home / "store", home / "copy", symlinks=True)
    with pytest.raises(nidusd.UnavailableError, match="another directory"):
        nidusd.connect(home / "copy").info()
    with nidusd.open(home / "copy") as copy, nidusd.open(home / "store") as original:
        copy.collection("docs").create()
        assert original.collections() == []


def test_long_and_relative_paths(home, monkeypatch):
    store = home / ("é" * 60) / ("d" * 100)
    with nidusd.open(store) as db, nidusd.connect(store / "nidus.sock") as direct:
        assert db.info()["pid"] == direct.info()["pid"]
    monkeypatch.chdir(store.parent)
    with nidusd.connect(store.name) as relative:
        monkeypatch.chdir("/")
        assert relative.info()["role"] == "writer"


def test_the_environment_names_the_socket(home, db, monkeypatch):
    with pytest.raises(nidusd.InvalidError, match="NIDUS_SOCKET"):
        nidusd.connect()
    monkeypatch.setenv("NIDUS_SOCKET", str(home / "db.sock"))
    assert nidusd.connect().info()["pid"] == db.info()["pid"]


def test_tokens(home, start, monkeypatch):
    rules = [
        f"token sha256:{hashlib.sha256(r.encode()).hexdigest()} {r}" for r in ("read", "write")
    ]
    (home / "access").write_text("\n".join(rules) + "\n")
    store = home / "store"
    start(store, "--dir", store, "--access", home / "access")
    for token in (None, "wrong"):
        with pytest.raises(nidusd.UnauthenticatedError):
            nidusd.connect(store, token=token).collections()
    monkeypatch.setenv("NIDUS_TOKEN", "read")
    with pytest.raises(nidusd.DeniedError):
        nidusd.connect(store).collection("docs").create()
    with nidusd.open(store, token="write") as db:
        db.close()  # each new connection presents it
        assert db.collection("docs").create()
        with pytest.raises(nidusd.InvalidError, match="token="):
            db.call("auth", token="read")


def test_threads_share_a_client(docs):
    together = threading.Barrier(8)

    def work(thread):
        together.wait()
        for turn in range(50):
            docs.upsert(ids=[f"{thread}.{turn}"], attrs=[{"thread": thread}])
            assert docs.get([f"{thread}.{turn}"])[0].attrs == {"thread": thread}
            assert docs.count({"thread": thread}) == turn + 1

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(work, range(8)))


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_children_of_a_fork_make_their_own_connections(docs):
    docs.create()
    done = threading.Event()

    def work(name, going):
        turn = 0
        while going(turn):
            assert docs.upsert(ids=[f"{name}.{turn}"]).ids == [f"{name}.{turn}"]
            turn += 1
        return turn

    with ThreadPoolExecutor(1) as pool:
        parent = pool.submit(work, "parent", lambda _: not done.is_set())
        children = []
        for number in range(4):
            if (pid := os.fork()) == 0:
                status = 1
                try:
                    status = work(number, lambda turn: turn < 50) - 50
                finally:
                    os._exit(status)
            children.append(pid)
        statuses = [os.waitpid(pid, 0)[1] for pid in children]
        done.set()
    assert statuses == [0] * 4 and docs.count() == 200 + parent.result()


def test_a_connection_never_becomes_standard_output(home, db):
    program = """if True:
        import os, sys, nidusd
        os.close(0), os.close(1)
        db = nidusd.connect(sys.argv[1])
        db.info()
        os._exit(os.path.exists("/proc/self/fd/0") or os.path.exists("/proc/self/fd/1"))"""
    subprocess.run([sys.executable, "-c", program, home / "db.sock"], check=True)


@pytest.mark.parametrize("kind", [TimeoutError, KeyboardInterrupt])
@pytest.mark.parametrize(("call", "turn"), [("send", 1), ("recv", 1), ("recv", 2)])
def test_what_a_signal_handler_raises_ends_the_call(docs, monkeypatch, kind, call, turn):
    docs.create()
    real, calls = getattr(socket.socket, call), itertools.count(1)

    def interrupted(*args):
        try:
            return real(*args)
        finally:
            if next(calls) == turn:
                raise kind("the handler's")

    monkeypatch.setattr(socket.socket, call, interrupted)
    with pytest.raises(kind, match="the handler's"):
        docs.upsert([{}])
    assert docs.upsert(ids=["next"]).ids == ["next"]
    assert docs.count({"$id": {"$ne": "next"}}) <= 1
