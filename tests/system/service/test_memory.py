"""--max-memory. Under a sanitizer the loads are smaller, and what is resident means nothing."""

import time
from array import array
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from random import Random
from threading import Event

import pytest
from harness import MEBIBYTE, NIDUSD, SANITIZED, Refused, run, until
from test_timeouts import SLOW, load_prose

C = {"collection": "c"}
WINDOW = 4
TIMES_THE_BUDGET = 1 if SANITIZED else 10


@contextmanager
def held_within(daemon, budget):
    done = Event()

    def watch():
        peak = 0
        while not done.is_set():
            peak = max(peak, daemon.memory("RssAnon"))
            time.sleep(0.001)
        return peak

    with ThreadPoolExecutor() as pool:
        watcher = pool.submit(watch)
        try:
            yield
        finally:
            done.set()
    print(f"peak anonymous memory: {watcher.result() / budget:.2f} of the budget")
    assert SANITIZED or watcher.result() <= 1.25 * budget
    assert "failed" not in daemon.log


def vectors(count, dim):
    random = Random(1)
    return [array("f", (random.random() for _ in range(dim))).tobytes() for _ in range(count)]


def load(daemon, batches, clients):
    """Each client keeps a few batches on their way."""

    def send(mine):
        with daemon.connect() as connection:
            for batch in mine[:WINDOW]:
                connection.send("upsert", **C, records=batch())
            count = sum(connection.call("upsert", **C, records=b())["count"] for b in mine[WINDOW:])
            return count + sum(connection.receive()["count"] for _ in mine[:WINDOW])

    with ThreadPoolExecutor(clients) as pool:
        return sum(pool.map(send, [batches[i::clients] for i in range(clients)]))


@pytest.mark.parametrize(("batch", "clients"), [(100, 1), (1000, 4)])
def test_ten_times_the_budget_of_vectors_is_loaded(start, root, batch, clients):
    budget, rows = 16 * MEBIBYTE, vectors(batch, 768)
    daemon = start("--max-memory", "16M")
    connection = daemon.connect()
    batches = [
        lambda first=first: [{"id": first + i, "vector": row} for i, row in enumerate(rows)]
        for first in range(0, TIMES_THE_BUDGET * budget // len(rows[0]), batch)
    ]
    with held_within(daemon, budget):
        count = load(daemon, batches, clients)
        connection.call("compact")
        (hit,) = connection.call("search", **C, vector=rows[7], k=1)["hits"]
    assert hit["id"] % batch == 7
    assert count == len(batches) * batch == connection.call("count", **C)["count"]
    assert connection.call("health")["status"] == "ok"
    run(NIDUSD, "--dir", root / "store", "--verify")


def test_ten_times_the_budget_of_text_is_loaded_indexed_and_merged(start):
    budget, random = 8 * MEBIBYTE, Random(1)
    words = [random.randbytes(4).hex() for _ in range(20_000)]
    texts = [" ".join(random.choices(words, k=56)) for _ in range(1000)]
    daemon = start("--max-memory", "8MiB")
    connection = daemon.connect()
    batches = [
        lambda n=n: [{"text": f"{t} n{n}x{i}", "attrs": {"i": i}} for i, t in enumerate(texts)]
        for n in range(TIMES_THE_BUDGET * budget // sum(map(len, texts)))
    ]
    with held_within(daemon, budget):
        load(daemon, batches, clients=2)
        assert connection.call("search", **C, text="n3x7")["hits"][0]["attrs"] == {"i": 7}
        connection.call("compact")
    assert connection.call("count", **C, filter={"i": 7})["count"] == len(batches)


def test_a_reader_searches_a_log_whose_index_is_larger_than_its_budget(start):
    writer = start()
    records = [{"id": i, "text": " ".join(f"w{i}x{j}" for j in range(100))} for i in range(1500)]
    writer.connect().call("upsert", **C, records=records)
    writer.process.kill()
    writer.wait()
    reader = start("--read-only", "--max-memory", "8M")
    connection = reader.connect()
    with held_within(reader, 8 * MEBIBYTE):
        assert connection.call("search", **C, text="w7x7", include=[])["hits"][0]["id"] == 7


def test_a_graph_that_needs_more_than_the_budget_is_built_whole(start):
    rows = vectors(5_000 if SANITIZED else 50_000, 4)
    daemon = start("--max-memory", "8M")
    connection = daemon.connect()
    with held_within(daemon, 8 * MEBIBYTE):
        for first in range(0, len(rows), 1000):
            records = [{"id": i, "vector": rows[i]} for i in range(first, first + 1000)]
            connection.call("upsert", **C, records=records)
        connection.call("configure", **C, index={"kind": "hnsw", "m": 32, "ef_construction": 16})
        connection.call("compact")
    found = connection.call("search", **C, vector=rows[7], ef=20, explain=True)
    assert [(step["plan"], step["rows"]) for step in found["explain"]] == [("graph", len(rows))]
    assert found["hits"][0]["id"] == 7


def test_what_cannot_fit_is_refused_and_the_connection_goes_on(start):
    daemon = start("--max-memory", "16M")
    connection, record = daemon.connect(), {"text": "x" * MEBIBYTE}
    with held_within(daemon, 16 * MEBIBYTE):
        for _ in range(10):
            connection.call("upsert", **C, records=[record] * 3)
        assert connection.outcome("upsert", **C, records=[record] * 20) == "no_space"
        ids, page = [], {"next": None}
        while not ids or page["next"] is not None:
            page = connection.call("scan", **C, after=page["next"])
            assert 0 < len(page["records"]) < 30
            ids += [record["id"] for record in page["records"]]
        assert len(set(ids)) == len(ids) == 30
        assert connection.outcome("get", **C, ids=ids) == "no_space"
        assert connection.outcome("upsert", **C, records=[{}] * 500_000) == "no_space"
        assert connection.call("count", **C)["count"] == 30
    until(lambda: connection.call("stats")["memory_bytes"] < 6 * MEBIBYTE)


def test_a_message_that_can_never_fit_does_not_wait_for_other_requests(start):
    daemon = start("--max-memory", "100M", "--timeout", "off")
    with daemon.connect() as other, daemon.connect() as connection:
        load_prose(other)
        other.send("count", **SLOW)
        until(lambda: connection.call("stats")["working_bytes"] > 0)
        records = [{"text": "x" * MEBIBYTE}] * 33
        assert connection.outcome("upsert", **C, records=records) == "no_space"


def test_a_store_in_memory_fills_up_says_so_and_recovers(start):
    budget = 32 * MEBIBYTE
    daemon = start("--memory", "--max-memory", "32M")
    connection, records, stored = daemon.connect(), [{"vector": v} for v in vectors(50, 768)], 0
    with held_within(daemon, budget), pytest.raises(Refused, match="^no_space: .*memory"):
        while stored * 768 * 4 < budget:
            stored += connection.call("upsert", **C, records=records)["count"]
    print(f"records fill {stored * 768 * 4 / budget:.2f} of the budget")
    assert stored * 768 * 4 > budget / 8
    assert connection.call("count", **C)["count"] == stored
    connection.call("drop_collection", **C)
    until(lambda: connection.outcome("upsert", **C, records=records) == "ok")
    until(lambda: connection.call("health")["status"] == "ok")
