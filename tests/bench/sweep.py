"""Recall against throughput: sweeping a contestant's knob, and reading a rate off the curve."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import truth
from corpora import Dataset, Matrix
from host import Theft
from labels import Filter, Labels
from peer_indexes import Knob
from truth import Ids

WARM_UP_SHARE = 5  # a timed pass follows a fifth as many other queries
MOST_EFFORT = 2_000
MOST_THEFT = 0.03  # a pass that loses more of its time to the host is tried again
MOST_TRIES = 3
LEAST_MISS = 1e-4  # keeps the logarithm of a perfect recall finite


@dataclass(frozen=True)
class Task:
    """Queries, and the rows that count as right for each."""

    queries: Matrix
    warm_up: Matrix
    k: int
    filter: Filter | None
    right: Ids

    @staticmethod
    def of(
        data: Dataset,
        k: int,
        count: int = truth.QUERIES,
        only: tuple[Filter, Labels] | None = None,
    ) -> Task:
        right = truth.right_ids(data, k, only[0].mask(only[1]) if only else None)
        warm_up = data.queries[-(count // WARM_UP_SHARE) :]
        return Task(data.queries[:count], warm_up, k, only[0] if only else None, right[:count])

    def recall(self, ids: Ids) -> float:
        """A row that is named twice counts once, and a missing hit is -1."""
        found = (self.right[:, :, None] == ids[:, None, :]).any(axis=2) & (self.right >= 0)
        return float(np.mean(found.sum(axis=1)) / self.k)


@dataclass(frozen=True)
class Contestant:
    peer: str
    mode: str
    knob: Knob
    search: Callable[[Task, int], tuple[float, Ids]]  # at an effort: the seconds, and the hits


@dataclass
class Point:
    effort: int
    recall: float
    rate: float


def interpolate(recall: float, low: tuple[float, float], high: tuple[float, float]) -> float:
    """Between two (recall, value) pairs, as a straight line of log value against log misses."""
    at, start, end = (math.log(max(1 - r, LEAST_MISS)) for r in (recall, low[0], high[0]))
    share = (at - start) / (end - start) if end != start else 1
    return float(low[1] * (high[1] / low[1]) ** share)


@dataclass
class Curve:
    contestant: Contestant
    task: Task
    points: list[Point] = field(default_factory=list)

    def measure(self, effort: int) -> Point:
        rate = 0.0
        for _ in range(MOST_TRIES):
            theft = Theft()
            seconds, ids = self.contestant.search(self.task, effort)
            rate = max(rate, len(ids) / seconds)
            if theft.share() <= MOST_THEFT:
                break
        return Point(effort, self.task.recall(ids), rate)

    def around(self, recall: float) -> list[Point]:
        """The points on either side of a recall; one if the first is past it; none if all fail."""
        if self.points and self.points[0].recall >= recall:
            return self.points[:1]
        return next(([a, b] for a, b in pairwise(self.points) if b.recall >= recall), [])

    def rate(self, recall: float) -> float:
        """Queries a second, or 0 if the recall was not reached. It never extrapolates."""
        pairs = [(point.recall, point.rate) for point in self.around(recall)]
        return interpolate(recall, pairs[0], pairs[-1]) if pairs else 0

    def summary(self, recall: float) -> str:
        if self.around(recall):
            return f"{self.rate(recall):,.0f} a second ({self.contestant.mode})"
        return f"not reached: {self.points[-1].recall:.4f} ({self.contestant.mode})"

    def repeat(self, recall: float) -> None:
        """Times the points around a recall again. The best time counts."""
        for point in self.around(recall):
            point.rate = max(point.rate, self.measure(point.effort).rate)


def _efforts(knob: Knob, k: int, step: float) -> Iterator[int]:
    effort = 2 if knob == "probes" else k
    while effort <= MOST_EFFORT:
        yield effort
        if knob == "none":
            return
        effort = math.ceil(effort * step)


def sweep(
    contestant: Contestant, task: Task, goal: float, step: float, earlier: Sequence[Curve] = ()
) -> Curve:
    """Raises the effort until the recall passes the goal.

    It gives up once it is slower than another mode of the same peer is at the goal, or when an
    unfiltered search stops gaining, as one on codes alone does.
    """
    kin = [curve for curve in earlier if curve.contestant.peer == contestant.peer]
    floor = max((curve.rate(goal) for curve in kin), default=0)
    curve = Curve(contestant, task)
    for effort in _efforts(contestant.knob, task.k, step):
        curve.points.append(point := curve.measure(effort))
        before = curve.points[-4].recall if len(curve.points) > 3 and not task.filter else -1
        if point.recall >= goal or point.rate < floor or 1 - point.recall > 0.85 * (1 - before):
            break
    return curve


def best(curves: Sequence[Curve], peer: str, recall: float) -> Curve:
    """A peer's fastest mode at a recall, or else the one that came nearest to it."""
    return max(
        (curve for curve in curves if curve.contestant.peer == peer),
        key=lambda curve: (curve.rate(recall), curve.points[-1].recall),
    )
