"""Keyword search against tantivy and bm25s, and the quality of it and of hybrid search."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import texts
from daemons import COLLECTION, LOAD_WINDOW, Daemon
from driver import Args
from harness import Bench
from report import duration, megabytes
from text_peers import Bm25s, K, Tantivy, Timed
from texts import Corpus

BATCH = 5_000
WINDOW = 64
ROUNDS = 3  # taken in turns; the best counts
LEAST_NDCG = 0.68


def _search(text: str, **more: object) -> Args:
    return {"collection": COLLECTION, "text": text, "k": K, "include": [], **more}


def _ids(results: Sequence[Any]) -> list[list[int]]:
    return [[hit["id"] for hit in result["hits"]] for result in results]


def _load(writer: Daemon, records: list[Args]) -> float:
    """Gives the seconds until every record was in stored postings."""
    starts = range(0, len(records), BATCH)
    batches = [{"collection": COLLECTION, "records": records[at : at + BATCH]} for at in starts]
    times, _ = writer.driver.pipeline(writer.socket, "upsert", batches, LOAD_WINDOW)
    if len(batches) < LOAD_WINDOW:  # a short load would mostly wait for its checkpoint to be due
        writer.call("compact")
    while writer.call("stats")["log_bytes"] > 0:
        time.sleep(0.005)
    return float(time.monotonic() - times.intervals[0, 0])


def _index_bytes(bench: Bench, store: Path) -> int:
    (segment,) = store.glob("*.seg")
    mapped, out = np.memmap(segment, np.uint8, "r"), np.zeros(5, np.uint64)
    bench.driver.run("segment_footprint", mapped, len(mapped), out)
    return int(out[-1])


def _rate(search: Timed) -> float:
    start = time.monotonic()
    return len(search()) / (time.monotonic() - start)


def _compare_searches(
    bench: Bench, corpus: Corpus, reader: Daemon, peers: dict[str, Tantivy | Bm25s]
) -> None:
    for kind, queries in corpus.queries.items():
        requests = [_search(query) for query in queries]
        searches = {name: peer.prepare(queries) for name, peer in peers.items()}
        rates = dict.fromkeys(["nidus", *peers], 0.0)
        for _ in range(ROUNDS):
            times, results = bench.driver.pipeline(reader.socket, "search", requests, WINDOW)
            rates["nidus"] = max(rates["nidus"], len(requests) / times.elapsed)
            for name, search in searches.items():
                rates[name] = max(rates[name], _rate(search))

        words = np.mean([len(query.split()) for query in queries])
        for name, rate in rates.items():
            bench.report.figure(
                f"{kind} queries ({words:.1f} words): {name}", f"{rate:,.0f} a second"
            )
        pairs = list(zip(_ids(results), searches["tantivy"](), strict=True))
        shared = sum(len(set(a) & set(b)) for a, b in pairs) / sum(len(b) for _, b in pairs)
        bench.report.figure(f"{kind} queries: tantivy's hits that nidus has too", f"{shared:.3f}")
        for name, target in (("tantivy", 1.5), ("bm25s", 1)):
            ratio = rates["nidus"] / rates[name]
            bench.report.at_least(f"{kind} queries against {name}, {corpus.name}", ratio, target)


def _compare(bench: Bench, corpus: Corpus) -> None:
    size = sum(len(text.encode()) for text in corpus.texts)
    bench.report.heading(
        f"Keyword search: {corpus.name} ({len(corpus.texts):,} texts, {megabytes(size)})"
    )
    tantivy = Tantivy(corpus)
    with bench.directory() as folder:
        theirs = tantivy.build(folder, threads=len(os.sched_getaffinity(0)))
    with bench.directory() as folder, bench.directory() as store, bench.daemon(store) as writer:
        theirs = min(theirs, tantivy.build(folder, threads=1))
        ours = _load(writer, [{"id": i, "text": text} for i, text in enumerate(corpus.texts)])
        start = time.monotonic()
        writer.call("compact")
        bench.report.figure("indexing: nidus, durable and stored", duration(ours))
        bench.report.figure("then merging it into one segment", duration(time.monotonic() - start))
        bench.report.figure("indexing: tantivy", duration(theirs))
        bench.report.at_least(f"indexing against tantivy, {corpus.name}", theirs / ours, 1)

        sizes = _index_bytes(bench, store), Tantivy.size(folder)
        bench.report.figure("the index: nidus, tantivy", ", ".join(map(megabytes, sizes)))
        bench.report.at_most(
            f"index size against tantivy, {corpus.name}", sizes[0] / sizes[1], 1.25
        )
        with bench.daemon(store, reader=True, threads=1) as reader:
            _compare_searches(bench, corpus, reader, {"tantivy": tantivy, "bm25s": Bm25s(corpus)})


def speed(bench: Bench) -> None:
    if judged := texts.scifact():
        _compare(bench, judged[0])
    else:
        bench.report.omissions.append("SciFact: NIDUS_DATA is not set")
    _compare(bench, texts.passages())


def _ndcg(found: list[list[int]], relevant: list[set[int]]) -> float:
    gains = [1 / math.log2(rank + 2) for rank in range(K)]
    each = [
        sum(gain for gain, hit in zip(gains, hits, strict=False) if hit in wanted)
        / sum(gains[: len(wanted)])
        for hits, wanted in zip(found, relevant, strict=True)
    ]
    return float(np.mean(each))


def quality(bench: Bench) -> None:
    if (judged := texts.scifact()) is None:
        bench.report.omissions.append("SciFact: NIDUS_DATA is not set")
        return
    corpus, relevant = judged
    bench.report.heading(f"nDCG@{K} on SciFact, with vectors from {texts.MODEL}")
    claims = corpus.queries["long"]
    rows, vectors = texts.embed(corpus)
    both = [
        _search(claim, vector=vector.tobytes())
        for claim, vector in zip(claims, vectors, strict=True)
    ]
    ways: dict[str, Args] = {
        "keywords": {"vector": None},
        "vectors": {"text": None},
        "hybrid, rrf": {},
        "hybrid, linear": {"fusion": "linear"},
    }
    with bench.directory() as store, bench.daemon(store) as writer:
        pairs = enumerate(zip(corpus.texts, rows, strict=True))
        _load(
            writer, [{"id": i, "text": text, "vector": row.tobytes()} for i, (text, row) in pairs]
        )
        scores = {
            name: _ndcg(
                _ids(writer.timed("search", [{**each, **way} for each in both])[1]), relevant
            )
            for name, way in ways.items()
        }
    for name, score in scores.items():
        bench.report.figure(f"nidus, {name}", f"{score:.4f}")
    with bench.directory() as folder:
        tantivy = Tantivy(corpus)
        tantivy.build(folder, threads=1)
        bench.report.figure("tantivy", f"{_ndcg(tantivy.prepare(claims)(), relevant):.4f}")
    bench.report.figure("bm25s", f"{_ndcg(Bm25s(corpus).prepare(claims)(), relevant):.4f}")

    bench.report.at_least(
        f"keywords' nDCG against {LEAST_NDCG}", scores["keywords"] / LEAST_NDCG, 1
    )
    better_leg = max(scores["keywords"], scores["vectors"])
    bench.report.at_least(
        "hybrid's nDCG against its better leg", scores["hybrid, rrf"] / better_leg, 1
    )
