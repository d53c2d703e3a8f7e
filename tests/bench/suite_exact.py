"""Exact search through the socket: one query at a time, and a thousand at once."""

from __future__ import annotations

from typing import TypeVar

import numpy as np
import peers
import truth
from corpora import Dataset
from daemons import search_args
from driver import Args, Times
from harness import Bench
from report import duration, megabytes

T = TypeVar("T")

DATA = ("fashion", "glosses384", "glosses768", "noise")
K = 10
ROUNDS = 5  # the contestants take turns, so that a slow spell of the machine falls on all
PEER_QUERIES = 10  # in each round
FAISS_BLOCKS = (256, 1024, 4096)  # rows in each matrix product: a round for each, the best counts
SPEED_UPS = {"glosses768": 7, "fashion": 5, "noise": 2}


def _requests(data: Dataset) -> list[Args]:
    return [search_args(query, K, exact=True) for query in data.queries[: truth.QUERIES]]


def _share(items: list[T], turn: int) -> list[T]:
    return items[turn * len(items) // ROUNDS : (turn + 1) * len(items) // ROUNDS]


def _title(data: Dataset) -> str:
    return f"{data.name} ({len(data.base):,} × {data.base.shape[1]}, {data.metric})"


def _spread(times: Times) -> str:
    return f"median {duration(times.median)}, p99 {duration(times.percentile(99))}"


def one_thread(bench: Bench) -> None:
    for data in bench.datasets(*DATA):
        bench.report.heading(f"Exact top-{K}, one thread: {_title(data)}")
        known, requests = truth.load(data), _requests(data)
        rivals = {"faiss IndexFlat": peers.faiss_flat(data), "NumPy": peers.numpy_flat(data)}
        singles = np.split(data.queries[: ROUNDS * PEER_QUERIES], ROUNDS * PEER_QUERIES)
        theirs: dict[str, list[tuple[Times, truth.Ids]]] = {name: [] for name in rivals}
        ours, results = [], []
        with bench.store_of(data) as store, bench.daemon(store, reader=True, threads=1) as reader:
            for turn in range(ROUNDS):
                times, answers = reader.timed("search", _share(requests, turn))
                ours.append(times)
                results += answers
                for name, search in rivals.items():
                    theirs[name].append(peers.timed(search, _share(singles, turn), K, threads=1))

        known.check_exact(results, K)
        bench.report.figure("nidus, through the socket", _spread(Times.joined(ours)))
        medians = []
        for name, turns in theirs.items():
            medians.append(Times.joined([times for times, _ in turns]).median)
            recall = known.recall(np.concatenate([ids for _, ids in turns]))
            bench.report.figure(name, f"median {duration(medians[-1])}, recall {recall:.4f}")
        ratio = min(medians) / Times.joined(ours).median
        bench.report.figure("against the faster peer", f"{ratio:.2f}×")
        if data.name in SPEED_UPS:
            name = f"exact top-{K} against the faster peer, {data.name}"
            bench.report.at_least(name, ratio, SPEED_UPS[data.name])


def two_threads(bench: Bench) -> None:
    for data in bench.datasets("glosses768"):
        bench.report.heading(f"Exact top-{K}, two threads: {_title(data)}")
        known, requests = truth.load(data), _requests(data)
        plane = data.base.size // 2
        searches, reads = [], []
        with bench.store_of(data) as store, bench.daemon(store, reader=True, threads=2) as reader:
            first, results = reader.timed("search", requests)
            known.check_exact(results, K)
            for _ in range(ROUNDS):
                reads.append(bench.driver.bare_reads(plane, threads=2, count=200))
                times, results = reader.timed("search", requests)
                searches.append(times)
                known.check_exact(results, K)

        warm, read = Times.joined(searches), Times.joined(reads)
        bench.report.figure("nidus, a new reader's first 1,000", _spread(first))
        bench.report.figure("nidus, from then on", _spread(warm))
        bench.report.figure(f"reading {megabytes(plane)}", _spread(read))
        name = f"p99 on two threads against reading the 4-bit plane, {data.name}"
        bench.report.at_most(name, warm.percentile(99) / read.median, 3)


def batch(bench: Bench) -> None:
    for data in bench.datasets(*DATA):
        bench.report.heading(f"{truth.QUERIES:,} exact queries at once: {_title(data)}")
        known, request = truth.load(data), {"queries": _requests(data)}
        queries, faiss = data.queries[: truth.QUERIES], peers.faiss_flat(data)
        with bench.store_of(data) as store:
            for threads, label in ((1, "one thread"), (2, "two threads")):
                ours, theirs = [], []
                with bench.daemon(store, reader=True, threads=threads) as reader:
                    for block in FAISS_BLOCKS:
                        times, (reply,) = reader.timed("search_many", [request])
                        known.check_exact(reply["results"], K)
                        ours.append(times.elapsed)
                        peers.set_faiss_block(block)
                        times, ids = peers.timed(faiss, [queries], K, threads)
                        theirs.append(times.elapsed)
                bench.report.figure(f"nidus search_many, {label}", duration(min(ours)))
                figure = f"{duration(min(theirs))}, recall {known.recall(ids):.4f}"
                bench.report.figure(f"faiss IndexFlat, {label}", figure)
                name = f"search_many against a faiss batch, {data.name}, {label}"
                bench.report.at_least(name, min(theirs) / min(ours), 2)
