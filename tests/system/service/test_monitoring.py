"""stats, health, metrics and the log."""

import json
import os
import signal

import pytest
from harness import MEBIBYTE
from prometheus_client.parser import text_string_to_metric_families

C = {"collection": "c"}
NAMES = [
    *('"', "\\", '\\"', "a\\", "\\n", "\\\\n", 'x"} 1', 'x",role="writer', "{a=b}", "# HELP", ","),
    *(" padded ", "%s%n", "名前", "line\u2028break", "\u202eturned", '"' * 255, "\\" * 255),
]


def scrape(connection):
    """Gives each sample's value by its name and its labels' values, in the labels' order."""
    families = list(text_string_to_metric_families(connection.call("metrics")["text"]))
    assert all(family.type != "unknown" and family.documentation for family in families)
    assert len({family.name for family in families}) == len(families)
    samples = [sample for family in families for sample in family.samples]
    values = {(name, *labels.values()): value for name, labels, value, *_ in samples}
    assert len(values) == len(samples)
    return values


def test_metrics_parse_whatever_a_collection_is_called(start):
    writer, reader = start().connect(), start("--read-only").connect()
    for count, name in enumerate(NAMES, 1):
        writer.call("upsert", collection=name, records=[{"vector": [1]}] * count)
    writer.call("compact")
    for connection in (writer, reader):
        values = scrape(connection)
        for count, name in enumerate(NAMES, 1):
            assert values["nidus_collection_records", name] == count
            size = connection.call("describe", collection=name)["bytes"]
            assert values["nidus_collection_bytes", name] == size > 0


def test_requests_errors_and_times_are_counted_by_method(start):
    connection = start().connect()
    connection.call("upsert", **C, records=[{"vector": [1, 2]}] * 3)
    stats = connection.call("stats")
    for vector in [[1, 1]] * 5 + [[1]] * 2:
        connection.outcome("search", **C, vector=vector)
    connection.outcome("get", collection="missing", ids=[])
    connection.outcome('no"such\nmethod')
    values = scrape(connection)

    counted = {key[1]: n for key, n in values.items() if key[0] == "nidus_requests_total" and n}
    assert counted == {"upsert": 1, "stats": 1, "search": 7, "get": 1, "unknown": 1}
    errors = {key[1:]: n for key, n in values.items() if key[0] == "nidus_errors_total"}
    assert errors == {
        ("search", "invalid"): 2,
        ("get", "not_found"): 1,
        ("unknown", "unknown_method"): 1,
    }
    name = "nidus_request_duration_seconds"
    buckets = {key[2]: n for key, n in values.items() if key[:2] == (f"{name}_bucket", "search")}
    rising = [buckets[bound] for bound in sorted(buckets, key=float)]
    assert rising == sorted(rising) and buckets["+Inf"] == values[f"{name}_count", "search"] == 7
    assert values[f"{name}_sum", "upsert"] > values["nidus_sync_seconds_total",] > 0
    assert stats["log_bytes"] > 0 and stats["syncs"] == values["nidus_syncs_total",] == 1
    assert connection.call("stats")["errors"] == 4

    connection.call("upsert", **C, records=[{"vector": [1, 2]}])
    connection.call("compact")
    values = scrape(connection)
    assert values["nidus_collection_unindexed_rows", "c"] == values["nidus_log_bytes",] == 0
    assert values["nidus_healthy",] == 1


def test_rows_in_the_log_count_as_unindexed(start):
    daemon = start()
    daemon.connect().call("upsert", **C, records=[{"vector": [1, 2]}] * 3)
    daemon.process.kill()
    daemon.wait()
    values = scrape(start("--read-only").connect())
    assert values["nidus_collection_unindexed_rows", "c"] == 3 and values["nidus_log_bytes",] > 0


def test_a_reader_that_cannot_follow_is_degraded_and_shows_its_lag(start, root):
    writer, daemon = start().connect(), start("--read-only")
    reader = daemon.connect()
    writer.call("create_collection", **C)
    assert reader.call("count", **C)["count"] == reader.call("stats")["lag"] == 0

    daemon.process.send_signal(signal.SIGSTOP)
    os.waitpid(daemon.process.pid, os.WUNTRACED)
    for _ in range(3):
        writer.call("upsert", **C, records=[{"text": "findable"}])
    for log in (root / "store").glob("*.log"):
        with log.open("r+b") as file:
            file.seek(file.read().index(b"findable"))
            file.write(b"F")
    daemon.process.send_signal(signal.SIGCONT)

    values = scrape(reader)
    assert (values["nidus_reader_lag_commits",], values["nidus_healthy",]) == (3, 0)
    health = reader.call("health")
    assert health["status"] == "degraded" and "cannot be loaded" in " ".join(health["reasons"])


def test_health_is_degraded_while_nine_tenths_of_the_memory_are_in_use(start):
    daemon = start("--max-memory", "8M")
    connection = daemon.connect()
    assert connection.call("stats")["memory_limit"] == 8 * MEBIBYTE
    while (health := connection.call("health"))["status"] == "ok":
        named = {"collection": str(connection.call("stats")["collections"])}
        meta = {**named, "meta": {"filler": "x" * 50_000}}
        connection.call("batch", ops=[["create_collection", named], ["set_meta", meta]])
    assert health["reasons"] == ["90 % of the memory budget is in use"]


def test_metrics_leave_out_the_collections_rather_than_fail(start):
    connection = start("--max-memory", "8M").connect()
    for first in range(0, 3000, 100):
        names = [str(i).ljust(255, '"') for i in range(first, first + 100)]
        connection.call("batch", ops=[["create_collection", {"collection": n}] for n in names])
    values = scrape(connection)
    assert values["nidus_collections",] == 3000
    assert not any(name == "nidus_collection_records" for name, *_ in values)


@pytest.mark.parametrize("style", ["text", "json"])
def test_the_log_has_one_line_an_event_and_no_records_contents(start, root, style):
    store = root / 'line\nbreak\x1b[2J"\u2028'
    daemon = start("--dir", store, "--log-level", "debug", "--log-format", style)
    connection = daemon.connect()
    record = {"id": "secret", "text": "secret", "attrs": {"secret": "secret"}}
    connection.call("upsert", **C, records=[record])
    refusals = [
        connection.outcome("upsert", **C, records=[{"attrs": {"secret": float("nan")}}]),
        connection.outcome("upsert", **C, records=[{"secret": 1}]),
        connection.outcome("update", **C, records=[{"id": "secret too"}]),
        connection.outcome("count", **C, filter={"secret": {"$secret": 1}}),
        connection.outcome("secret"),
    ]
    daemon.stop()
    lines = daemon.log.splitlines()
    assert "secret" not in daemon.log and "\x1b" not in daemon.log
    assert sum("failed" in line for line in lines) == len(refusals)
    for line in lines:
        if style == "json":
            assert set(json.loads(line)) == {"time", "level", "message"}
        else:
            assert line[:4].isdigit() and line.split()[1] in ("info:", "debug:")
