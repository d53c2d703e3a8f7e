"""The benchmark's data sets, each made once into a cache outside the checkout.

Run it with data set names to fill the cache ahead of a benchmark.
"""

from __future__ import annotations

import gzip
import os
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from itertools import repeat
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float32]

CACHE = Path(os.environ.get("NIDUS_CACHE", Path.home() / ".cache" / "nidus")) / "data"
FASHION = Path("/usr/share/datasets/fashion-mnist")
WORDNET = Path("/usr/share/wordnet")
ROWS = 100_000
QUERIES = 2_000
SEED = 20261221


@dataclass(frozen=True)
class Dataset:
    """Rows to store, held-out queries, and the metric that suits them."""

    name: str
    metric: str
    base: Matrix
    queries: Matrix


def _fashion() -> tuple[Matrix, Matrix]:
    def images(name: str) -> Matrix:
        header = 16
        pixels = np.frombuffer(gzip.decompress((FASHION / name).read_bytes()), np.uint8, -1, header)
        return pixels.reshape(-1, 784).astype(np.float32)

    return images("train-images-idx3-ubyte.gz"), images("t10k-images-idx3-ubyte.gz")


def glosses() -> list[str]:
    """WordNet's distinct glosses, in a fixed shuffled order."""
    found: set[str] = set()
    for part in ("noun", "verb", "adj", "adv"):
        for line in (WORDNET / f"data.{part}").read_text(encoding="latin-1").splitlines():
            if not line.startswith(" ") and "|" in line:
                found.add(line.split("|", 1)[1].strip())
    ordered = sorted(found)
    return [ordered[i] for i in np.random.default_rng(SEED).permutation(len(ordered))]


def _embed(model_name: str, texts: list[str]) -> Matrix:
    import torch
    from sentence_transformers import SentenceTransformer

    torch.set_num_threads(1)
    model = SentenceTransformer(f"sentence-transformers/{model_name}", device="cpu")
    if "avx512_bf16" in Path("/proc/cpuinfo").read_text():
        # The transformer runs 2.5 times as fast in bfloat16; pooling stays in float32.
        model[0].to(torch.bfloat16)
        model[1].register_forward_pre_hook(
            lambda _, args: args[0].update(token_embeddings=args[0]["token_embeddings"].float())
        )
    return np.asarray(model.encode(texts, batch_size=32, show_progress_bar=True), np.float32)


def _embedded(model_name: str) -> tuple[Matrix, Matrix]:
    texts = glosses()[: ROWS + QUERIES]
    cores = len(os.sched_getaffinity(0))
    step = -(-len(texts) // cores)
    shares = [texts[start : start + step] for start in range(0, len(texts), step)]
    with ProcessPoolExecutor(cores) as workers:
        matrix = np.concatenate(list(workers.map(_embed, repeat(model_name), shares)))
    return matrix[:ROWS], matrix[ROWS:]


def _noise() -> tuple[Matrix, Matrix]:
    matrix = np.random.default_rng(SEED).standard_normal((ROWS + QUERIES, 768), np.float32)
    return matrix[:ROWS], matrix[ROWS:]


MAKERS: dict[str, tuple[str, Callable[[], tuple[Matrix, Matrix]]]] = {
    "fashion": ("euclidean", _fashion),
    "glosses384": ("cosine", lambda: _embedded("all-MiniLM-L6-v2")),
    "glosses768": ("cosine", lambda: _embedded("all-mpnet-base-v2")),
    "noise": ("dot", _noise),
}


def paths(name: str) -> tuple[Path, Path]:
    """Where the rows and the queries of a data set are cached, as .npy files."""
    return CACHE / f"{name}.base.npy", CACHE / f"{name}.queries.npy"


def load(name: str) -> Dataset:
    """Returns a data set, making it first if the cache lacks it."""
    metric, make = MAKERS[name]
    files = paths(name)
    if not all(path.exists() for path in files):
        CACHE.mkdir(parents=True, exist_ok=True)
        for path, matrix in zip(files, make(), strict=True):
            partial = path.with_suffix(".partial.npy")
            np.save(partial, matrix)
            partial.rename(path)
    return Dataset(name, metric, np.load(files[0]), np.load(files[1]))


if __name__ == "__main__":
    for wanted in sys.argv[1:] or MAKERS:
        print(wanted, load(wanted).base.shape)
