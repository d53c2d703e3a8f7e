"""Inherited sockets, what the service manager is told, and leaving when idle."""

import fcntl
import os
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from random import Random
from threading import Event

from harness import HANG_SECONDS, NIDUS, Connection, listen, run, until

C = {"collection": "c"}


def test_systemd_socket_activate_starts_a_writer_that_its_directory_leads_to(start, root):
    path = root / "activated.sock"
    daemon = start(path=path, through=["systemd-socket-activate", "--listen", path])
    daemon.await_log("Listening on")
    assert not (root / "store").exists()
    Connection(path).call("upsert", **C, records=[{"id": 1}])
    assert '"count":1' in run(NIDUS, "--dir", root / "store", "call", "count", '{"collection":"c"}')
    daemon.stop()
    assert path.is_socket() and (root / "store" / "nidus.sock").resolve() == path.resolve()


def test_an_inherited_socket_may_be_the_directorys_own_and_one_of_several(start, root):
    (root / "store").mkdir()
    paths = [root / "first.sock", root / "store" / "nidus.sock"]
    listeners = [listen(path) for path in paths]
    for _ in range(2):
        daemon = start(path=paths[0], inherit=listeners)
        assert [Connection(path).call("info")["pid"] for path in paths] == [daemon.process.pid] * 2
        daemon.stop()
        assert all(path.is_socket() and not path.is_symlink() for path in paths)


def test_only_a_listening_unix_stream_socket_is_taken(start, root):
    datagrams = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    with socket.create_server(("127.0.0.1", 0)) as network:
        for wrong in (network, datagrams, socket.socket(socket.AF_UNIX)):
            daemon = start(path=root / "unused", inherit=[wrong])
            assert daemon.wait() == 1 and "not a listening Unix stream socket" in daemon.log


def test_connections_made_during_a_restart_wait(start, root):
    path, done, answered = root / "s", Event(), []
    listener = listen(path)

    def keep_writing():
        while not done.is_set():
            with Connection(path) as connection:
                answered.append(connection.call("upsert", **C, records=[{}]))

    with ThreadPoolExecutor() as pool:
        clients = [pool.submit(keep_writing) for _ in range(3)]
        for _ in range(10):
            daemon, wanted = start(path=path, inherit=[listener]), len(answered) + 20
            until(lambda n=wanted: len(answered) >= n or any(each.done() for each in clients))
            daemon.stop()
        done.set()
        start(path=path, inherit=[listener])
    assert [client.exception() for client in clients] == [None] * 3
    assert Connection(path).call("count", **C)["count"] == len(answered)


def test_a_client_that_has_only_just_connected_gets_its_first_answer(start):
    daemon = start()
    daemon.await_log("listening on")
    daemon.process.send_signal(signal.SIGSTOP)
    with daemon.connect() as connection:
        daemon.process.terminate()
        connection.send("health")
        daemon.process.send_signal(signal.SIGCONT)
        assert connection.receive()["status"] == "ok"
    assert daemon.wait() == 0


def test_readers_share_one_socket_while_one_is_killed(start, root):
    path = root / "search.sock"
    listener = listen(path)
    writer = start().connect()
    writer.call("upsert", **C, records=[{"id": 0}])
    readers = [start("--read-only", path=path, inherit=[listener]) for _ in range(3)]
    seen, lost, done = [], [], Event()

    def keep_asking():
        while not done.is_set():
            try:
                with Connection(path) as connection:
                    assert connection.call("count", **C)["count"] >= 1
                    seen.append(connection.call("info")["pid"])
            except (EOFError, ConnectionResetError, BrokenPipeError):
                lost.append(1)

    with ThreadPoolExecutor() as pool:
        clients = [pool.submit(keep_asking) for _ in range(4)]
        try:
            until(lambda: set(seen) == {reader.process.pid for reader in readers})
            readers[0].process.kill()
            readers[0].wait()
            after = len(seen) + len(clients)
            until(lambda: len(seen) > after + 200 and len(set(seen[after:])) == 2)
        finally:
            done.set()
    assert [client.exception() for client in clients] == [None] * 4
    assert len(lost) <= len(clients), "only what the dead reader had accepted may be lost"

    readers[1].stop()
    writer.call("upsert", **C, records=[{"id": 1}])
    assert Connection(path).call("count", **C)["count"] == 2


def test_the_manager_hears_of_readiness_life_reloads_and_the_end(start, root):
    manager = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    manager.bind(str(root / "notify"))
    manager.settimeout(HANG_SECONDS)
    (root / "access").write_text(f"user {os.getuid()} admin")
    environment = {"NOTIFY_SOCKET": str(root / "notify"), "WATCHDOG_USEC": "300000"}
    daemon = start("--access", root / "access", environment=environment)

    def hear(*wanted):
        while True:
            message = manager.recv(4096).decode()
            if all(words in message for words in wanted):
                return

    assert manager.recv(4096).startswith(b"READY=1\nSTATUS=Serving: collections 0")
    Connection(daemon.path).call("create_collection", **C)
    hear("WATCHDOG=1", "collections 1")
    daemon.process.send_signal(signal.SIGHUP)
    hear("RELOADING=1")
    hear("READY=1")
    daemon.process.terminate()
    hear("STOPPING=1")
    assert daemon.wait() == 0


def test_an_idle_daemon_stays_for_a_connection_and_then_leaves_nothing_behind(start, root):
    path = root / "s"
    listener = listen(path)
    with Connection(path) as connection:
        daemon = start("--idle-exit", "0.05", path=path, inherit=[listener])
        connection.call("upsert", **C, records=[{"id": 1}])
        time.sleep(0.3)
        assert connection.call("count", **C)["count"] == 1
    assert daemon.wait() == 0 and path.is_socket()

    daemon = start("--idle-exit", "0.05")
    assert daemon.wait() == 0
    assert not daemon.path.exists() and not (root / "store" / "nidus.sock").is_symlink()


def test_an_idle_daemon_serves_its_backlog(start):
    daemon = start("--idle-exit", "1")
    with daemon.connect() as connection:
        connection.call("health")
    time.sleep(0.1)
    daemon.process.send_signal(signal.SIGSTOP)
    waiting = [daemon.connect() for _ in range(100)]
    time.sleep(1.1)
    daemon.process.send_signal(signal.SIGCONT)
    for _ in range(2):
        assert all(connection.call("health")["status"] == "ok" for connection in waiting)


def test_an_idle_daemon_finishes_its_background_work_first(start, root):
    path, random = root / "s", Random(1)
    listener = listen(path)
    with Connection(path) as connection:
        daemon = start("--idle-exit", "0.001", path=path, inherit=[listener])
        connection.call("create_collection", **C, index={"kind": "hnsw"})
        records = [{"vector": [random.random() for _ in range(16)]} for _ in range(2000)]
        connection.call("upsert", **C, records=records)
    assert daemon.wait() == 0
    described = start("--read-only").connect().call("describe", **C)
    assert (described["count"], described["unindexed"]) == (2000, 0)


def test_an_idle_daemon_releases_the_lock_last(start, root):
    daemon = start("--idle-exit", "0.05", path=root / "store" / "nidus.sock")
    daemon.await_log("listening on")
    with (root / "store" / "lock").open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        left = sorted(os.listdir(root / "store"))
        assert "nidus.sock" not in left
        assert daemon.wait() == 0 and sorted(os.listdir(root / "store")) == left


def test_a_daemon_with_its_socket_in_the_store_does_not_wait_for_its_turn(start, root):
    for name, flags in (("nidus.sock", []), ("reader.sock", ["--read-only"])):
        path, trace = root / "store" / name, root / f"{name}.trace"
        through = ["strace", "--daemonize", "-e", "trace=?poll,ppoll,listen", "-o", trace]
        through += ["-E", "LSAN_OPTIONS=detect_leaks=0"]  # which cannot run under a tracer
        start(*flags, "--socket", path, path=path, through=through).await_log("listening on")
        assert trace.read_text().startswith("listen(")
