"""What the method table cannot show: defaults, the words that arguments take, and operators."""

from __future__ import annotations

import stat
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from facts import Facts
from harness import Connection, Daemon
from replies import CHUNK, C

MORE_THAN_A_PAGE = 1001
HYBRID = C | {"vector": [1, 0], "text": "word"}
SETTINGS: dict[str, list[Any]] = {
    "metric": ["cosine", "dot", "euclidean", "manhattan", "hamming"],
    "storage": ["f32", "int8"],
    "index": [{"kind": kind} for kind in ("auto", "flat", "hnsw", "ivf")]
    + [{"kind": "ivf", "codes": codes} for codes in ("sq4", "binary", "pq")],
    "text": [{"language": language} for language in ("none", "english")],
}
VALUES = [1, 2.0, 3, "abc", [1, 3], None]
OPERATORS: dict[str, object] = {"$in": [1, 2], "$nin": [1, 2], "$all": [1, 3], "$exists": False}
OPERATORS |= {"$glob": "a?*", "$contains": "b"}
OPERATORS |= dict.fromkeys(("$eq", "$ne", "$gt", "$gte", "$lt", "$lte"), 2)
FILTERS = {name: {"a.b": {name: operand}} for name, operand in OPERATORS.items()} | {
    "a bare value": {"a.b": 1},
    "$id": {"$id": "3"},
    "$and": {"$and": [{"a.b": 1}, {"a.b": 3}]},
    "$or": {"$or": [{"a.b": 2}, {"a.b": None}]},
    "$not": {"$not": {"a.b": 1}},
}


def leaves(value: object, place: str) -> Iterator[str]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from leaves(inner, f"{place}.{key}")
    else:
        yield f"{place}={value}"


def of_settings(connection: Connection) -> Facts:
    def described(keys: list[str], **settings: Any) -> list[str]:
        connection.call("create_collection", collection="s", **settings)
        found = connection.call("describe", collection="s")
        connection.call("drop_collection", collection="s")
        return [leaf for key in keys for leaf in leaves(found[key], key)]

    facts = {"no settings give": described(["dim", *SETTINGS])}
    for key, values in SETTINGS.items():
        for value in values:
            facts[f"{' '.join(leaves(value, key))} gives"] = described([key], dim=8, **{key: value})
    return facts


def of_reads(connection: Connection) -> Facts:
    def hits(**args: Any) -> list[Any]:
        return list(connection.call("search", **args)["hits"])

    def ranking(**args: Any) -> list[str]:
        return [",".join(f"{hit['id']}={hit['score']:.6g}" for hit in hits(k=3, **args))]

    record = {"text": "word", "attrs": {"n": 1}}
    records = [record | {"id": i, "vector": [1, i]} for i in range(MORE_THAN_A_PAGE)]
    connection.call("upsert", records=records, **C)
    chunked = {"text": "word", "chunks": [CHUNK, CHUNK]}
    connection.call("upsert", collection="chunked", records=[chunked])
    offset = 50
    one_leg = hits(**HYBRID | {"text": "absent"}, k=99, offset=offset)
    return {
        "scan.limit is": [str(len(connection.call("scan", **C)["records"]))],
        "search.k is": [str(len(hits(**HYBRID)))],
        "search.depth is": [str(offset + len(one_leg))],
        "search.per_record is": [str(len(hits(collection="chunked", vector=[1, 1])))],
        "search.include is": [",".join(sorted({*record, "vector"} & set(hits(**HYBRID)[0])))],
        "search ranks": ranking(**HYBRID),
        **{f"{each} ranks": ranking(**HYBRID, fusion=each) for each in ("rrf", "linear")},
    }


def of_filters(connection: Connection) -> Facts:
    records = [{"id": i, "attrs": {"a": {"b": value}}} for i, value in enumerate(VALUES)]
    connection.call("upsert", collection="f", records=[*records, {"id": len(VALUES)}])
    facts = {}
    for name, test in FILTERS.items():
        found = connection.call("scan", collection="f", filter=test)["records"]
        facts[f"{name} passes"] = [",".join(str(record["id"]) for record in found)]
    return facts


def of_daemon(root: Path) -> Facts:
    path = root / "store/nidus.sock"
    daemon = Daemon(path, root / "log", ["--dir", path.parent, "--fsync", "flush"])
    with daemon.connect() as connection:
        facts = of_settings(connection) | of_reads(connection) | of_filters(connection)
    facts[f"{path.name} has the mode"] = [stat.filemode(path.stat().st_mode)]
    daemon.stop()
    return facts
