"""python_worker.py TASK STORE KNOB PATH INPUTS: one process of the Python suite.

It prints its findings as a line of JSON, and exits when its standard input ends.
"""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from python_stores import STORES, TESTS, Rows, Store

WARM_UP = 10
SERVED = 20  # queries for each filter, before memory is measured


def load(store: Store, inputs: Any) -> dict[str, Any]:
    rows = Rows(inputs["vectors"], inputs["tenants"].tolist(), inputs["grades"].tolist())
    start = time.perf_counter()
    store.load(rows)
    return {"seconds": time.perf_counter() - start}


def reopen(store: Store, inputs: Any) -> dict[str, Any]:
    query = inputs["queries"][0]
    start = time.perf_counter()
    store.open()
    ids = store.search(query, TESTS[1])
    return {"seconds": time.perf_counter() - start, "ids": ids}


def search(store: Store, inputs: Any) -> dict[str, Any]:
    queries = inputs["queries"]
    store.open()
    store.tune()
    findings = {}
    for test in TESTS:
        for query in queries[-WARM_UP:]:
            store.search(query, test)
        times, ids = [], []
        for query in queries[:-WARM_UP]:
            start = time.perf_counter()
            ids.append(store.search(query, test))
            times.append(time.perf_counter() - start)
        findings[str(test)] = {"seconds": float(np.median(times)), "ids": ids}
    return findings


def serve(store: Store, inputs: Any) -> dict[str, Any]:
    store.open()
    for query in inputs["queries"][:SERVED]:
        for test in TESTS:
            store.search(query, test)
    return {}


TASKS: dict[str, Callable[[Store, Any], dict[str, Any]]] = {
    task.__name__: task for task in (load, reopen, search, serve)
}


def main() -> None:
    task, name, knob, path, inputs = sys.argv[1:]
    start = time.perf_counter()
    store = STORES[name](Path(path), int(knob))
    imported = time.perf_counter() - start
    findings = TASKS[task](store, np.load(inputs))
    print(json.dumps({**findings, "import": imported, "daemon": store.daemon()}), flush=True)
    sys.stdin.read()


if __name__ == "__main__":
    main()
