"""The shapes of what a daemon and a gateway reply, found by calling every method and route."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from hashlib import sha256
from importlib import import_module
from pathlib import Path
from typing import Any

from facts import Facts
from harness import Connection, Daemon

C: dict[str, Any] = {"collection": "c"}
CHUNK = {"start": 0, "length": 3, "vector": [1, 1]}
RECORDS = [
    {"id": 1, "vector": [1, 0], "text": "one word", "attrs": {"n": 1}},
    {"id": "two", "chunks": [CHUNK], "text": "two words"},
]
QUERY = {"vector": [1, 0], "text": "word", "include": ["attrs", "text", "vector"]}
GRAPH = {"kind": "hnsw", "m": 4, "ef_construction": 9, "ef": 9, "seed": 1}
LISTS = {"kind": "ivf", "lists": 2, "probes": 1, "training_sample": 99, "seed": 1, "codes": "pq"}

CALLS: list[tuple[str, dict[str, Any]]] = [
    ("create_collection", C | {"dim": 2, "index": GRAPH}),
    ("create_collection", {"collection": "d", "dim": 4, "index": LISTS | {"pq_subvectors": 2}}),
    ("upsert", C | {"records": RECORDS}),
    ("update", C | {"records": [{"id": 1, "attrs": {"n": 2}}]}),
    ("set_meta", C | {"meta": {"n": "1"}}),
    ("batch", {"ops": [["upsert", C | {"records": [{"id": 3}, {"id": 4}]}]]}),
    ("delete", C | {"ids": [3]}),
    ("delete_where", C | {"filter": {"$id": 4}}),
    *((method, C) for method in ("describe", "get_meta", "scan", "count")),
    ("get", C | {"ids": [1, "two", 9]}),
    ("search", QUERY | {"total": True, "highlight": True, "explain": True}),
    ("search_many", {"queries": [QUERY]}),
    *((method, {}) for method in ("collections", "info", "health", "stats", "metrics", "flush")),
    ("configure", C | {"index": {"kind": "flat"}}),
    ("compact", C),
    ("rename_collection", {"collection": "d", "to": "e"}),
    ("clear", {"collection": "e"}),
    ("drop_collection", {"collection": "e"}),
    ("auth", {"token": "any"}),
]
MISTAKES: dict[str, tuple[str, dict[str, Any]]] = {
    "an unknown method": ("no_such_method", {}),
    "an unknown argument": ("count", C | {"no_such_argument": 1}),
    "a missing collection": ("count", {"collection": "missing"}),
    "a missing record": ("update", C | {"records": [{"id": 9}]}),
    "another dimension": ("search", C | {"vector": [1, 2, 3]}),
    "other settings": ("create_collection", C | {"dim": 3}),
    "an id past the limit": ("delete", C | {"ids": ["i" * (1 << 17)]}),
}
ROUTES = (
    "/health",
    "/metrics",
    "/metrics?reader=1",
    "/openapi.json",
    "/v1/collections",
    "/v1/collections/c",
    "/v1/collections/c/records/1",
    "/v1/collections/c/records/1?include=attrs,text",
    "/v1/collections/c/records/missing",
)
ADVICE = ("Allow", "Retry-After", "WWW-Authenticate")
MEDIA_TYPES = [f"application/{kind}" for kind in ("json", "msgpack", "x-msgpack", "vnd.msgpack")]


def shape(value: object, place: str = "") -> Iterator[str]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from shape(inner, f"{place}.{key}" if place else key)
    elif isinstance(value, list) and value:
        for inner in value:
            yield from shape(inner, f"{place}[]")
    else:
        yield f"{place}={'nil' if value is None else type(value).__name__}"


def unique(words: Iterator[str]) -> list[str]:
    return list(dict.fromkeys(words))


def metrics_in(text: str) -> Facts:
    facts = {f"metric {name}": [kind] for name, kind in re.findall(r"# TYPE (\w+) (\w+)", text)}
    for subject, words in facts.items():
        lines = re.findall(rf"(?m)^{subject.split()[1]}(?:_bucket)?\{{(.*)\}}", text)
        words += sorted(set(re.findall(r'(\w+)="', " ".join(lines))))
    return facts


def serve(root: Path, name: str, *flags: object, **options: Any) -> Daemon:
    path = root / f"{name}.sock"
    daemon = Daemon(path, root / f"{name}.log", ("--socket", path, *flags), **options)
    daemon.await_log("listening on")
    return daemon


def start(root: Path, name: str, *flags: object, **options: Any) -> Daemon:
    return serve(root, name, "--dir", root / "store", *flags, **options)


def guard(root: Path, name: str, own_role: str | None = None) -> tuple[str, Path]:
    """The flag for rules with the tokens "read", "write" and "slow", which is good for one call."""
    tokens = {"read": "read", "write": "write", "slow": "read 0.00001/s"}
    lines = [f"token sha256:{sha256(t.encode()).hexdigest()} {rest}" for t, rest in tokens.items()]
    lines += [f"user {os.geteuid()} {own_role}"] if own_role else []
    path = root / f"{name}.access"
    path.write_text("\n".join(lines))
    return "--access", path


def of_connection(connection: Connection) -> Facts:
    facts = {f"{m} gives": unique(shape(connection.call(m, **args))) for m, args in CALLS}
    facts |= {f"{what} is": [connection.outcome(m, **args)] for what, (m, args) in MISTAKES.items()}
    info = connection.call("info")
    facts |= {f"{name} limit": [str(value)] for name, value in info["limits"].items()}
    facts["protocol is"] = [str(info["protocol"])]
    return facts | metrics_in(connection.call("metrics")["text"])


def of_daemon(root: Path) -> Facts:
    daemon = start(root, "writer")
    with daemon.connect() as connection:
        facts = of_connection(connection)
    daemon.stop()
    return facts


def outcome(reply: Any, with_shape: bool = True) -> list[str]:
    kind = reply.headers["Content-Type"].partition(";")[0]
    is_shown = with_shape and kind == MEDIA_TYPES[0]
    return [str(reply.status), kind, *(unique(shape(reply.value)) if is_shown else ())]


def of_caller(caller: Any) -> Facts:
    facts = {f"POST /v1/{m}": outcome(caller.post(m, args), False) for m, args in CALLS}
    facts |= {what: outcome(caller.post(m, args)) for what, (m, args) in MISTAKES.items()}
    for route in ROUTES:
        facts[f"GET {route}"] = outcome(caller.get(route), route != "/openapi.json")
        facts[f"HEAD {route}"] = outcome(caller.ask("HEAD", route), False)
    for kind in MEDIA_TYPES:
        reply = caller.ask("POST", "/v1/health", {"Content-Type": kind}, b"")
        facts[f"a body in {kind}"] = outcome(reply, False)
    metrics = metrics_in(caller.get("/metrics").body.decode())
    return facts | {name: metrics[name] for name in metrics if "_http_" in name}


def of_refusals(root: Path) -> Facts:
    reader = start(root, "guarded", "--read-only", *guard(root, "guarded"))
    flags = ("--socket", reader.path, "--listen", "127.0.0.1:0", "--max-body", "1K")
    gateway = import_module("web").Gateway(root / "guarded-gateway.log", flags)

    def ask(path: str, token: str, body: bytes | None = b"", **headers: str) -> list[str]:
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        named |= {"Authorization": f"Bearer {token}"} if token else {}
        with gateway.caller() as caller:
            reply = caller.ask("GET" if body is None else "POST", path, named, body)
        advice = [each for each in ADVICE if each in reply.headers]
        return [*outcome(reply), reply.value.get("error", {}).get("code", "ok"), *advice]

    ask("/v1/collections", "slow")
    facts = {
        "no token": ask("/v1/collections", ""),
        "too low a role": ask("/v1/flush", "read"),
        "a write to a reader": ask("/v1/flush", "write"),
        "a rate passed": ask("/v1/collections", "slow"),
        "another origin": ask("/v1/info", "read", Origin="https://a.test"),
        "another host": ask("/v1/info", "read", Host="a.test"),
        "bad JSON": ask("/v1/info", "read", b"{"),
        "an unknown route": ask("/no-such-route", "read", None),
        "a wrong verb": ask("/v1/flush", "write", None),
        "a wrong media type": ask("/v1/info", "read", Content_Type="no/such-type"),
        "a body past the limit": ask("/v1/info", "read", b" " * 2048),
    }
    reader.stop()
    facts["no daemon"] = ask("/v1/info", "read")
    facts["GET /health with no daemon"] = ask("/health", "", None)
    gateway.stop()
    return facts


def of_gateway(root: Path) -> Facts:
    writer, reader = start(root, "writer"), start(root, "reader", "--read-only")
    flags = ("--socket", writer.path, "--reader", reader.path, "--listen", "127.0.0.1:0")
    gateway = import_module("web").Gateway(root / "gateway.log", flags)
    with gateway.caller() as caller:
        facts = of_caller(caller)
    for server in (gateway, reader, writer):
        server.stop()
    return facts | of_refusals(root)
