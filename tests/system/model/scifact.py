"""Keyword search with the default settings must rank BEIR's SciFact as well as plain BM25 does.

Usage: scifact.py NIDUSD. The data is in $NIDUS_DATA/scifact.
"""

from __future__ import annotations

import json
import math
import os
import sys
import tempfile
from pathlib import Path
from signal import SIGTERM
from statistics import mean

from daemons import Daemon, Map

K = 10
LEAST_NDCG = 0.68
SKIPPED_STATUS = 77


def read_lines(path: Path) -> list[Map]:
    with path.open(encoding="utf-8") as file:
        return [json.loads(line) for line in file]


def read_judgements(path: Path) -> dict[str, dict[str, int]]:
    gains: dict[str, dict[str, int]] = {}
    for line in path.read_text().splitlines()[1:]:
        query, document, gain = line.split("\t")
        gains.setdefault(query, {})[document] = int(gain)
    return gains


def discounted(gains: list[int]) -> float:
    return sum(gain / math.log2(rank + 2) for rank, gain in enumerate(gains[:K]))


def measure(daemon: Daemon, data: Path) -> float:
    corpus = read_lines(data / "corpus.jsonl")
    records = [{"id": each["_id"], "text": f"{each['title']} {each['text']}"} for each in corpus]
    daemon.call("upsert", {"collection": "scifact", "records": records})
    daemon.call("compact", {})
    texts = {query["_id"]: query["text"] for query in read_lines(data / "queries.jsonl")}
    shares = []
    for query, gains in read_judgements(data / "qrels.tsv").items():
        hits = daemon.call("search", {"text": texts[query], "k": K, "include": []})["hits"]
        found = discounted([gains.get(hit["id"], 0) for hit in hits])
        shares.append(found / discounted(sorted(gains.values(), reverse=True)))
    return mean(shares)


def main() -> None:
    if not os.environ.get("NIDUS_DATA"):
        print("skipped SciFact: NIDUS_DATA is not set")
        sys.exit(SKIPPED_STATUS)
    with tempfile.TemporaryDirectory(prefix="nidus-") as root:
        daemon = Daemon(sys.argv[1], Path(root), "writer")
        ndcg = measure(daemon, Path(os.environ["NIDUS_DATA"]) / "scifact")
        daemon.stop(SIGTERM)
    print(f"nDCG@{K} on SciFact: {ndcg:.4f}")
    assert ndcg >= LEAST_NDCG


if __name__ == "__main__":
    main()
