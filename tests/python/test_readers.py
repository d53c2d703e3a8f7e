"""Routing to readers, and failover."""

import os
import re
import signal
import time

import nidusd
import pytest


class Cluster:
    def __init__(self, home, start):
        self._start = start
        self.store = home / "store"
        self.sockets = [home / "one.sock", home / "two.sock"]
        self.writer = start(self.store, "--dir", self.store)
        self.readers = [self.start_reader(path) for path in self.sockets]
        with nidusd.connect(self.store) as db:
            db.collection("docs").upsert(ids=[0])

    def start_reader(self, path):
        return self._start(path, "--dir", self.store, "--read-only", "--socket", path)

    def connect(self, **options):
        return nidusd.connect(self.store, readers=self.sockets, **{"failover": 0, **options})

    def counts(self, paths=None):
        """How many `count` requests each daemon has served, the writer first."""
        pattern = r'requests_total\{method="count"\} (\d+)'
        texts = [nidusd.connect(path).metrics() for path in paths or [self.store, *self.sockets]]
        return [sum(map(int, re.findall(pattern, text))) for text in texts]


@pytest.fixture
def cluster(home, start):
    return Cluster(home, start)


def end(process):
    process.kill()
    process.wait()


def freeze(process):
    process.send_signal(signal.SIGSTOP)
    os.waitpid(process.pid, os.WUNTRACED)


def test_reads_take_turns_and_see_every_write(cluster):
    with cluster.connect() as db:
        for turn in range(1, 11):
            db.collection("docs").upsert(ids=[turn])
            assert db.collection("docs").count() == turn + 1
        assert db.info()["role"] == "writer"
    assert cluster.counts() == [0, 5, 5]


def test_reads_pass_over_the_dead_and_return_to_the_revived(cluster, until):
    with cluster.connect() as db:
        docs = db.collection("docs")
        end(cluster.readers[0])
        assert [docs.count() for _ in range(4)] == [1] * 4
        assert cluster.counts([cluster.store, cluster.sockets[1]]) == [0, 4]
        end(cluster.readers[1])
        assert docs.count() == 1 and cluster.counts([cluster.store]) == [1]
        cluster.start_reader(cluster.sockets[0])
        until(lambda: docs.count() and cluster.counts(cluster.sockets[:1]) != [0])


def test_reads_go_on_without_the_writer(cluster):
    end(cluster.writer)
    with cluster.connect() as db:
        with pytest.raises(nidusd.UnavailableError):
            db.collection("docs").upsert(ids=[1])
        assert db.collection("docs").count() == 1
        for reader in cluster.readers:
            end(reader)
        with pytest.raises(nidusd.UnavailableError):
            db.collection("docs").count()


def test_a_client_of_readers_alone(cluster):
    with nidusd.connect(readers=cluster.sockets) as db:
        assert db.collection("docs").count() == 1 and db.info()["role"] == "reader"
        with pytest.raises(nidusd.ReadOnlyError):
            db.collection("docs").clear()


def test_frozen_readers_lose_their_reads(cluster):
    for reader in cluster.readers:
        freeze(reader)
    with cluster.connect(failover=0.05) as db:
        assert db.collection("docs").count() == 1
    assert cluster.counts([cluster.store]) == [1]


def test_a_silent_reader_is_passed_over_for_fifteen_seconds(home, db, scripted, monkeypatch, until):
    path, seen = scripted(lambda peer: peer.read() and peer.read())
    with nidusd.connect(home / "db.sock", readers=[path], failover=0.05) as client:
        before = time.monotonic()
        client.collections()
        after = time.monotonic()
        until(lambda: seen)
        with monkeypatch.context() as patch:
            patch.setattr(time, "monotonic", lambda: before + 14.9)
            client.collections()
        assert len(seen) == 1
        real = time.monotonic
        monkeypatch.setattr(time, "monotonic", lambda: real() + after - before + 15)
        client.collections()
        until(lambda: len(seen) == 2)


def test_a_read_that_finds_every_daemon_slow_stays_with_the_last(scripted):
    def slow(peer):
        request = peer.read()
        time.sleep(0.2)  # any time past the failover will do
        peer.reply(request, {"count": 1})

    first, _ = scripted(lambda peer: peer.read() and peer.read())
    last, seen = scripted(slow)
    with nidusd.connect(readers=[first, last], failover=0.02) as db:
        assert db.collection("docs").count() == 1
    assert len(seen) == 1
