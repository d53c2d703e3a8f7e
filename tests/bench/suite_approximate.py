"""The engine's graph search in process: against its peers, and against the recall it is asked."""

from __future__ import annotations

import indexed
import plot
from corpora import Dataset
from harness import Bench
from indexed import NIDUS
from peer_indexes import INDEXES
from rivals import Field
from sweep import Curve, Task, best, sweep

RECALLS = (0.95, 0.99)
REPEATS = {10: 10, 100: 1}  # by k: how often each peer's best mode is timed again, in turns
STEP = 1.5
ASKED = (0.9, 0.98, 0.995)
SHORTFALL = 0.01


def _judge(bench: Bench, data: Dataset, recall: float, rates: dict[str, float]) -> None:
    peers = {peer: rate for peer, rate in rates.items() if peer != NIDUS and rate > 0}
    where = f"recall {recall}, {data.name}"
    if "hnswlib" in peers and data.name != "clustered":
        target = 3.5 if data.name == "fashion" else 4
        bench.report.at_least(f"against hnswlib, {where}", rates[NIDUS] / peers["hnswlib"], target)
    if peers:
        fastest = max(peers, key=lambda peer: peers[peer])
        name = f"against the fastest peer ({fastest}), {where}"
        bench.report.at_least(name, rates[NIDUS] / peers[fastest], 1.2)


def _compare(bench: Bench, data: Dataset, k: int, field: Field, curves: list[Curve]) -> None:
    peers = dict.fromkeys(curve.contestant.peer for curve in curves)
    finalists = [(best(curves, peer, recall), recall) for recall in RECALLS for peer in peers]
    for curve, recall in finalists * REPEATS[k]:
        field.repeat(curve, recall)

    for curve in curves:
        points = (f"{point.recall:.3f} at {point.rate:,.0f}" for point in curve.points)
        bench.report.figure(f"{curve.contestant.peer} {curve.contestant.mode}", "; ".join(points))
    for recall in RECALLS:
        bests = {peer: best(curves, peer, recall) for peer in peers}
        for peer, curve in bests.items():
            bench.report.figure(f"at {recall}: {peer}", curve.summary(recall))
        if k == 10:
            _judge(bench, data, recall, {peer: curve.rate(recall) for peer, curve in bests.items()})
    if bench.plots:
        drawn = [curve for curve in curves if any(curve is other for other, _ in finalists)]
        picture = plot.draw(f"{indexed.title(data)}, k = {k}", drawn)
        (bench.plots / f"{data.name}-{k}.svg").write_text(picture)


def peers(bench: Bench) -> None:
    for data in bench.datasets(*indexed.DATA):
        bench.report.heading(f"Approximate search: {indexed.title(data)}")
        with indexed.engine_on(bench, data) as engine, Field(bench, data, INDEXES) as field:
            field.open()
            for k in REPEATS:
                bench.report.heading(f"Recall and queries a second, k = {k}: {data.name}")
                task, goal = Task.of(data, k), RECALLS[-1]
                ours = sweep(engine.contestant, task, goal, STEP)
                _compare(bench, data, k, field, [ours, *field.sweep(task, goal, STEP)])


def recall_as_asked(bench: Bench, data: Dataset, layout: indexed.Layout) -> None:
    margins = []
    with indexed.engine_on(bench, data, layout) as engine:
        for task in (Task.of(data, k) for k in REPEATS):
            for asked in ASKED:
                seconds, ids = engine.search(task, recall=asked)
                margins.append(task.recall(ids) / (asked - SHORTFALL))
                figure = f"{task.recall(ids):.4f}, at {len(ids) / seconds:,.0f} a second"
                bench.report.figure(f"k = {task.k}, asked for {asked}", figure)
    name = f"{layout.name}: recall against what was asked less {SHORTFALL}, {data.name}"
    bench.report.at_least(name, min(margins), 1)


def recall(bench: Bench) -> None:
    for data in bench.datasets(*indexed.DATA):
        bench.report.heading(f"Recall measured against recall asked: {indexed.title(data)}")
        recall_as_asked(bench, data, indexed.GRAPH)
