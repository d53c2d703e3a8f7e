"""Search by scoring every vector.

The run's components are small multiples of a power of two, so every sum is exact in any order, and
scores must agree to the bit. Only cosine's last division can be done in more than one way.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from operator import mul, sub

from daemons import Map, Refused
from filters import key_of
from store import Collection, Store, Vector, decode_vector

COSINE_ROUNDING = 1e-12


@dataclass
class Candidate:
    collection: str
    key: bytes
    score: float
    distance: float
    cosine_terms: tuple[float, float] | None = None  # equal terms must give equal scores


@dataclass
class Ranking:
    candidates: list[Candidate]  # best first, within the thresholds
    total: int
    skipped: list[str]

    def allowed_at(self, rank: int) -> list[Candidate]:
        """The one hit that belongs here, or all those between which rounding decides."""
        wanted = self.candidates[rank]
        if wanted.cosine_terms is None:
            return [wanted]
        close = [c for c in self.candidates if abs(c.score - wanted.score) < COSINE_ROUNDING]
        return close if len({c.cosine_terms for c in close}) > 1 else [wanted]


def score(metric: str, query: Vector, vector: Vector, name: str, key: bytes) -> Candidate:
    if metric == "dot":
        product = sum(map(mul, query, vector))
        return Candidate(name, key, product, -product)
    if metric == "cosine":
        product, square = sum(map(mul, query, vector)), sum(map(mul, vector, vector))
        if product == 0:
            return Candidate(name, key, 0, 1)
        cosine = product / math.sqrt(square * sum(map(mul, query, query)))
        return Candidate(name, key, cosine, 1 - cosine, (product, square))
    gaps = list(map(sub, query, vector))
    distance = (
        math.sqrt(sum(map(mul, gaps, gaps))) if metric == "euclidean" else sum(map(abs, gaps))
    )
    return Candidate(name, key, -distance, distance)


def fits(collection: Collection, given: bytes | list[float]) -> bool:
    components = given if isinstance(given, list) else decode_vector(given, collection.metric)
    return collection.dim in (None, len(components))


def choose_collections(store: Store, args: Map) -> tuple[list[str], list[str]]:
    """Returns those that are searched and those that are skipped."""
    asked = args.get("collection", sorted(store.named, key=key_of))
    names = [asked] if isinstance(asked, str) else asked
    found = {name: store.find(name) for name in names}
    skipped = [name for name in names if not fits(found[name], args["vector"])]
    if "collection" not in args:
        skipped = [name for name in names if name in skipped or found[name].dim is None]
    searched = [name for name in names if name not in skipped]
    if (skipped and "collection" in args) or len({found[name].metric for name in searched}) > 1:
        raise Refused("invalid")
    return searched, skipped


def rank(store: Store, args: Map) -> Ranking:
    searched, skipped = choose_collections(store, args)
    scored = []
    for name in searched:
        collection = store.find(name)
        query = decode_vector(args["vector"], collection.metric)
        for key in collection.select(args.get("filter")):
            if vector := collection.records[key].get("vector"):
                scored.append(score(collection.metric, query, vector, name, key))
    scored.sort(key=lambda c: (-c.score, key_of(c.collection), c.key))
    floor, ceiling = args.get("min_score", -math.inf), args.get("max_distance", math.inf)
    within = [c for c in scored if c.score >= floor and c.distance <= ceiling]
    return Ranking(within, len(scored), skipped)
