"""One peer's index in a process of its own, so that its crash is only its own.

rivals.py starts it. Pickles arrive on standard input and leave on standard output: first the index
and its data, answered by the CPU seconds of a build or else by the modes; then searches.
"""

from __future__ import annotations

import os
import pickle
import sys
import time
from pathlib import Path

import numpy as np
from corpora import Matrix
from peer_indexes import Ask, Problem


def _unit(rows: Matrix) -> Matrix:
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None]
    return rows if np.allclose(lengths, 1) else np.asarray(rows / lengths, np.float32)


def main() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # the libraries print

    def reply(value: object) -> None:
        pickle.dump(value, replies)
        replies.flush()

    index, build, base, metric, folder = pickle.load(sys.stdin.buffer)
    scale = _unit if metric == "cosine" else np.asarray
    problem = Problem(scale(np.load(base, "c")), metric == "euclidean", Path(folder))
    if build:
        start = time.process_time()
        save = index.build(problem)
        seconds = time.process_time() - start
        save()
        reply(seconds)
        return

    modes = {mode.name: mode for mode in index.load(problem)}
    reply([(mode.name, mode.knob, mode.unfiltered, mode.filtered) for mode in modes.values()])
    while True:  # until it is killed, or its input ends
        name, warm_up, queries, *settings = pickle.load(sys.stdin.buffer)
        first, search = (modes[name].prepare(Ask(scale(q), *settings)) for q in (warm_up, queries))
        first()
        start = time.monotonic()
        found = search()
        seconds = time.monotonic() - start
        ids = np.full((len(queries), settings[0]), -1, np.int64)
        for row, some in zip(ids, found, strict=True):
            row[: len(some)] = some
        reply((seconds, ids))


if __name__ == "__main__":
    main()
