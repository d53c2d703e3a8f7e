"""Writes that are split and pipelined, and messages at the limits."""

import itertools
import os
import signal
import socket
import threading

import nidusd
import pytest


def positions(spans):
    return set(itertools.chain(*spans))


def sockets():
    with os.scandir("/proc/self/fd") as entries:
        return {link for link in map(os.readlink, entries) if link.startswith("socket:")}


def test_a_hundred_thousand_records_in_one_call(docs):
    rows = 100_000
    docs.create(index={"kind": "flat"})
    written = docs.upsert(ids=range(rows), vectors=([i + 2, 3] for i in range(rows)))
    assert written.ids == list(range(rows)) and docs.count() == rows
    assert [record.id for record in docs.get(range(25_000), include=[])] == list(range(25_000))


def test_the_last_of_a_repeated_id_wins_across_parts(docs):
    docs.upsert(ids=["same"] * 20_000, attrs=({"n": n} for n in range(20_000)))
    assert docs.get(["same"])[0].attrs == {"n": 19_999}


def test_a_refused_part_is_accounted_for(docs):
    vectors = [[2, 3]] * 30_000
    vectors[2_017] = [2, 3, 4]
    with pytest.raises(nidusd.InvalidError, match=r"^records\[2017\].vector") as caught:
        docs.upsert(ids=range(30_000), vectors=vectors)
    written = positions(caught.value.written)
    assert written == {record.id for record in docs.scan(include=[])}
    assert caught.value.written[0] == range(2_000) and written.isdisjoint(range(2_000, 3_000))
    assert not caught.value.unknown


def test_a_failing_source_is_accounted_for(docs):
    def records():
        yield from ({"id": i} for i in range(2_500))
        raise KeyError("mine")

    with pytest.raises(KeyError) as caught:
        docs.upsert(records())
    assert caught.value.__notes__ == ["Records [0:2000] were written."]
    assert docs.count() == 2_000


@pytest.mark.parametrize(("rows", "atomic"), [(1_000, False), (5_000, True)])
def test_what_is_not_split_is_all_or_nothing(docs, rows, atomic):
    docs.create(dim=2)
    with pytest.raises(nidusd.InvalidError):
        docs.upsert(vectors=[[2, 3]] * (rows - 1) + [[2]], atomic=atomic)
    assert docs.count() == 0


def test_more_bytes_than_a_message_holds(docs):
    attrs = [{"filler": "x" * 1_000_000}] * 70
    with pytest.raises(nidusd.TooLargeError):
        docs.upsert(ids=range(70), attrs=attrs, atomic=True)
    docs.upsert(ids=range(70), attrs=attrs)
    assert [record.attrs for record in docs.get(range(70))] == attrs


def test_a_message_past_a_wire_limit_does_not_harm_the_next(docs):
    nested = {}
    for _ in range(40):
        nested = {"a": nested}
    for _ in range(20):
        with pytest.raises(nidusd.TooLargeError):
            docs.upsert(attrs=[nested])
        docs.upsert([{}])


def test_a_request_refused_before_its_end_leaves_the_connection_usable(home, start):
    path = home / "small.sock"
    start(path, "--dir", home / "s", "--read-only", "--socket", path)
    with nidusd.connect(path) as db:
        db.info()
        before = sockets()
        with pytest.raises(nidusd.ReadOnlyError):
            db.collection("docs").upsert(texts=["x" * 15_000_000] * 2, atomic=True)
        assert db.info()["role"] == "reader" and sockets() <= before


@pytest.mark.parametrize("kind", [nidusd.NoSpaceError, nidusd.BusyError])
def test_sending_goes_on_after_an_early_refusal(scripted, kind):
    def refuse_early(peer):
        head = peer.socket.recv(7, socket.MSG_PEEK)
        peer.reply([0, int.from_bytes(head[3:])], error=f"{kind.code}: not now")
        peer.read()
        peer.reply(peer.read(), {"pid": "same connection"})

    with nidusd.connect(scripted(refuse_early)[0]) as db:
        with pytest.raises(kind):
            db.collection("docs").upsert(texts=["x" * 15_000_000])
        assert db.info() == {"pid": "same connection"}


def test_replies_are_read_while_requests_are_sent(scripted):
    def answer_at_length(peer):
        while request := peer.read():
            peer.reply(request, {"ids": [1], "replaced": 0, "seq": 1, "more": "x" * 9_000_000})

    with nidusd.connect(scripted(answer_at_length)[0]) as db:
        assert db.collection("docs").upsert(texts=["x" * 9_000_000] * 3).ids == [1, 1, 1]


def test_parts_are_in_flight_together_and_may_be_answered_in_any_order(scripted):
    def answer_backwards(peer):
        for request in reversed([peer.read() for _ in range(3)]):
            ids = [record["id"] for record in request[3][0]["records"]]
            peer.reply(request, {"ids": ids, "replaced": 1, "seq": ids[0]})

    with nidusd.connect(scripted(answer_backwards)[0]) as db:
        written = db.collection("docs").upsert(ids=range(3_000))
    assert written == nidusd.Written(list(range(3_000)), 3, 2_000)


def test_a_writer_killed_during_a_load_keeps_what_is_reported_written(home, start):
    store = home / "store"
    writer = start(store, "--dir", store)

    def ids():
        yield from range(20_500)
        writer.kill()
        writer.wait()
        yield from range(20_500, 40_000)

    with nidusd.connect(store) as db:
        with pytest.raises((nidusd.IoError, nidusd.UnavailableError)) as caught:
            db.collection("docs").upsert(ids=ids())
        start(store, "--dir", store)
        stored = {record.id for record in db.collection("docs").scan()}
    written, unknown = positions(caught.value.written), positions(caught.value.unknown)
    assert written and written <= stored <= written | unknown


def test_a_load_goes_on_past_a_daemon_that_is_stopped(home):
    with nidusd.open(home / "store") as db:
        first = db.info()["pid"]

        def records():
            for number in range(30_000):
                if number == 10_500:
                    os.kill(first, signal.SIGTERM)
                yield {"attrs": {"n": number}}  # with no id, so that a repeat would show

        docs = db.collection("docs")
        assert len(docs.upsert(records()).ids) == docs.count() == 30_000


def test_a_request_that_a_stopping_daemon_cut_off_is_sent_again(scripted):
    connections = []

    def stop_midway(peer):
        connections.append(head := peer.socket.recv(7, socket.MSG_PEEK))
        if len(connections) == 1:
            peer.reply([0, int.from_bytes(head[3:])], error="busy: stopping")
        else:
            peer.reply(peer.read(), {"ids": [1], "replaced": 0, "seq": 1})

    with nidusd.connect(scripted(stop_midway)[0]) as db:
        assert db.collection("docs").upsert(texts=["x" * 15_000_000]).ids == [1]


def test_no_part_is_sent_once_a_refusal_has_arrived(scripted):
    refused = threading.Event()

    def refuse(peer):
        while request := peer.read():
            peer.reply(request, error="no_space: full")
            refused.set()

    def slow_ids():
        yield from range(1_500)
        refused.wait()
        yield from range(1_500, 9_000)

    path, seen = scripted(refuse)
    with nidusd.connect(path) as db, pytest.raises(nidusd.NoSpaceError) as caught:
        db.collection("docs").upsert(ids=slow_ids())
    assert len(seen) == 1 and not caught.value.written and not caught.value.unknown
