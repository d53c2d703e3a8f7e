"""The attributes that the filter benchmark gives each row, and the filters over them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from corpora import SEED, Matrix
from numpy.typing import NDArray

LEVELS = 1_000
NAMES = ("random", "correlated")

Labels = dict[str, NDArray[np.int64]]


@dataclass(frozen=True)
class Filter:
    """Passes the rows whose attribute is under `below`, which is that many in a thousand."""

    attribute: str
    below: int

    def __str__(self) -> str:
        return f"{self.attribute}, {100 * self.below / LEVELS:g} %"

    def mask(self, labels: Labels) -> NDArray[np.bool_]:
        return labels[self.attribute] < self.below


FILTERS = [Filter(name, below) for name in NAMES for below in (500, 100, 10, 1)]


def of(rows: Matrix) -> Labels:
    """`correlated` ranks the rows by distance from the first, so a filter on it passes a ball."""
    distances = np.einsum("ij,ij->i", rows, rows, dtype=np.float64)
    distances -= 2 * np.einsum("ij,j->i", rows, rows[0], dtype=np.float64)
    ranks = np.random.default_rng(SEED).permutation(len(rows)), distances.argsort().argsort()
    return {name: rank * LEVELS // len(rows) for name, rank in zip(NAMES, ranks, strict=True)}
