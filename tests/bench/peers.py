"""Exact search by faiss and by NumPy, in process, each with all it can prepare beforehand."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence

import faiss
import numpy as np
from corpora import Dataset, Matrix
from driver import Times
from threadpoolctl import threadpool_limits
from truth import Ids

Search = Callable[[Matrix, int], Ids]


def unit_rows(data: Dataset) -> Matrix:
    """Under cosine the rows are scaled once, so that an inner product ranks them."""
    if data.metric != "cosine":
        return data.base
    return np.asarray(data.base / np.linalg.norm(data.base, axis=1, keepdims=True), np.float32)


def faiss_flat(data: Dataset) -> Search:
    euclidean = data.metric == "euclidean"
    index = (faiss.IndexFlatL2 if euclidean else faiss.IndexFlatIP)(data.base.shape[1])
    index.add(unit_rows(data))
    if euclidean:
        index.sync_l2norms()
    return lambda queries, k: np.asarray(index.search(queries, k)[1], np.int64)


def set_faiss_block(rows: int) -> None:
    faiss.cvar.distance_compute_blas_database_bs = rows


def numpy_flat(data: Dataset) -> Search:
    rows = unit_rows(data)
    halves = np.einsum("ij,ij->i", rows, rows) / 2 if data.metric == "euclidean" else None

    def search(queries: Matrix, k: int) -> Ids:
        merits = queries @ rows.T
        if halves is not None:
            merits -= halves
        best = np.argpartition(merits, -k)[:, -k:]
        return np.take_along_axis(best, np.argsort(-np.take_along_axis(merits, best, 1)), 1)

    return search


def timed(search: Search, batches: Sequence[Matrix], k: int, threads: int) -> tuple[Times, Ids]:
    """Times each batch of queries, and returns a row of ids for each query."""
    times, found = Times.blank(len(batches)), []
    faiss.omp_set_num_threads(threads)
    with threadpool_limits(threads):
        for interval, batch in zip(times.intervals, batches, strict=True):
            interval[0] = time.monotonic()
            found.append(search(batch, k))
            interval[1] = time.monotonic()
    return times, np.concatenate(found)
