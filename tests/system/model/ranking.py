"""Search by scoring every vector or every text.

The run's components are small multiples of a power of two, so every sum is exact in any order, and
scores must agree to the bit. Only cosine's last division and BM25 can be done in more than one way.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from operator import mul, sub

from daemons import Map, Refused
from filters import key_of
from store import Collection, Store, Vector, decode_vector, vectors_of
from words import Bm25

ROUNDING = 1e-12
RANK_OFFSET = 60


@dataclass
class Candidate:
    collection: str
    key: bytes
    score: float
    distance: float | None
    rounded_from: tuple[float, ...] | None = None  # where these are equal, so must the scores be
    chunk: int | None = None


@dataclass
class Ranking:
    candidates: list[Candidate]  # best first, within the thresholds
    matches: set[tuple[str, bytes]]  # before the thresholds
    searched: list[str]
    skipped: list[str]

    def allowed_at(self, rank: int) -> list[Candidate]:
        """The one hit that belongs here, or all those between which rounding decides."""
        wanted = self.candidates[rank]
        if wanted.rounded_from is None:
            return [wanted]
        close = [c for c in self.candidates if abs(c.score - wanted.score) < ROUNDING]
        return close if len({c.rounded_from for c in close}) > 1 else [wanted]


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
    if "vector" not in args:
        return names, []
    measured = [name for name in names if "text" not in args or found[name].dim is not None]
    skipped = [name for name in measured if not fits(found[name], args["vector"])]
    if "collection" not in args:
        skipped = [name for name in measured if name in skipped or found[name].dim is None]
    searched = [name for name in names if name not in skipped]
    metrics = {found[name].metric for name in measured if name not in skipped}
    if (skipped and "collection" in args) or len(metrics) > 1:
        raise Refused("invalid")
    return searched, skipped


def score_vectors(store: Store, name: str, args: Map) -> list[Candidate]:
    collection = store.find(name)
    query = decode_vector(args["vector"], collection.metric)
    scored = []
    for key in collection.select(args.get("filter")):
        record = collection.records[key]
        own = [score(collection.metric, query, each, name, key) for each in vectors_of(record)]
        for index, candidate in enumerate(own):
            candidate.chunk = index if "chunks" in record else None
        scored += sorted(own, key=lambda c: -c.score)[: args.get("per_record", 1)]
    return scored


def score_texts(store: Store, names: list[str], args: Map) -> list[Candidate]:
    collections = [store.find(name) for name in names]
    if not collections:
        return []
    if any(each.text != collections[0].text for each in collections):
        raise Refused("invalid")
    texts = [record.get("text", "") for each in collections for record in each.records.values()]
    bm25 = Bm25(args["text"], texts, collections[0].text)
    return [
        Candidate(name, key, scored[0], None, scored[1])
        for name, collection in zip(names, collections, strict=True)
        for key in collection.select(args.get("filter"))
        if (scored := bm25.score(collection.records[key].get("text", "")))
    ]


def rank(store: Store, args: Map) -> Ranking:
    """For a vector or a text, but not both."""
    searched, skipped = choose_collections(store, args)
    if "vector" in args:
        scored = [each for name in searched for each in score_vectors(store, name, args)]
    else:
        scored = score_texts(store, searched, args)
    scored.sort(key=lambda c: (-c.score, key_of(c.collection), c.key, c.chunk))
    floor, ceiling = args.get("min_score", -math.inf), args.get("max_distance", math.inf)
    within = [c for c in scored if c.score >= floor and (c.distance or 0) <= ceiling]
    return Ranking(within, {(c.collection, c.key) for c in scored}, searched, skipped)


def fuse(by_vector: list[Map], by_text: list[Map], args: Map) -> list[Map]:
    """The hits of a hybrid search, from those of its two legs."""
    alpha = args.get("alpha", 0.5)
    fused: dict[tuple[bytes, bytes], Map] = {}
    for hits, weight, leg in (
        (by_vector, alpha, "vector_score"),
        (by_text, 1 - alpha, "text_score"),
    ):
        for place, hit in enumerate(hits, 1):
            share = weight / (RANK_OFFSET + place)
            if args.get("fusion") == "linear":
                best, worst = hits[0]["score"], hits[-1]["score"]
                share = weight * ((hit["score"] - worst) / (best - worst) if best > worst else 1)
            key = key_of(hit["collection"]), key_of(hit["id"])
            joint = fused.setdefault(key, hit | {"score": 0.0})
            joint["score"] += share
            joint[leg] = hit["score"]
    return [fused[key] for key in sorted(fused, key=lambda key: (-fused[key]["score"], key))]
