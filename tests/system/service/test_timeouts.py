"""Reads that run too long, and reads that nobody waits for. Each would take minutes."""

import socket
from random import Random

import pytest
from harness import SANITIZED, Refused, until

SLOWNESS = 5 if SANITIZED else 1  # how much less data makes a read as slow
PATTERN = "*" + "?" * 100 + "b*"
SLOW_FILTER = {"$or": [{"prose": {"$glob": PATTERN + str(i) + "*"}} for i in range(1000)]}
SLOW = {"collection": "slow", "filter": SLOW_FILTER}


def load_prose(connection):
    prose = "a" * (100_000 // SLOWNESS)
    record = {"vector": [1, 0], "text": "word", "attrs": {"prose": prose}}
    connection.call("upsert", collection="slow", records=[record] * 100)


def expect_timeout(connection, method, **args):
    with pytest.raises(Refused, match=r"^timeout: .*limit of 0\.1 s"):
        connection.call(method, **args)


def test_every_kind_of_filtered_read_times_out_in_the_log_and_in_a_segment(start):
    writer = start("--timeout", "0.1").connect()
    reader = start("--timeout", "0.1", "--read-only").connect()
    load_prose(writer)
    for connection in (writer, reader):
        expect_timeout(connection, "count", **SLOW)
        expect_timeout(connection, "scan", **SLOW)
        expect_timeout(connection, "search", **SLOW, vector=[1, 1])
        expect_timeout(connection, "search", **SLOW, text="word")
        expect_timeout(connection, "search", **SLOW, vector=[1, 1], k=0, total=True)
        expect_timeout(connection, "search_many", queries=[{**SLOW, "vector": [1, 1]}] * 8)
        assert connection.call("count", collection="slow")["count"] == 100
        writer.call("compact")


def test_long_scans_and_rankings_time_out(start):
    random = Random(1)
    connection = start("--timeout", "0.1").connect()
    connection.call("create_collection", collection="c", metric="hamming")
    text = " ".join(f"w{i}" for i in range(50))
    records = [{"vector": random.randbytes(1024), "text": text} for _ in range(10_000 // SLOWNESS)]
    connection.call("upsert", collection="c", records=records)
    for query in ({"vector": records[0]["vector"]}, {"text": text}):
        expect_timeout(connection, "search_many", queries=[{**query, "k": 1}] * 20_000)


def test_a_write_has_no_time_limit(start):
    connection = start("--timeout", "0.001").connect()
    load_prose(connection)
    doomed = {"$not": {"prose": {"$glob": PATTERN}}}
    records = connection.call("delete_where", collection="slow", filter=doomed)
    assert records["count"] == 100


def test_a_search_whose_client_has_gone_is_dropped(start):
    daemon = start("--timeout", "off", "--threads", "2")
    watcher = daemon.connect()
    load_prose(watcher)
    for count in (1, 12):  # the daemon stops reading a client that has many waiting
        with daemon.connect() as connection:
            connection.socket.settimeout(1)
            for _ in range(count):
                connection.send(
                    "search", **SLOW | {"filter": {"$or": SLOW_FILTER["$or"][:100]}}, vector=[1, 1]
                )
            until(lambda: watcher.call("stats")["working_bytes"] > 0)
        until(lambda: watcher.call("stats")["working_bytes"] == 0)
    assert 'requests_total{method="search"} 0' in watcher.call("metrics")["text"]


def test_a_client_that_has_only_stopped_sending_has_not_gone(start):
    connection = start("--timeout", "0.5").connect()
    load_prose(connection)
    connection.send("count", **SLOW)
    connection.socket.shutdown(socket.SHUT_WR)
    with pytest.raises(Refused, match="^timeout"):
        connection.receive()
