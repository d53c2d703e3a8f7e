"""The texts of the keyword benchmark, and their queries."""

from __future__ import annotations

import gzip
import json
import os
import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from random import Random

import corpora
from corpora import SEED, WORDNET, Matrix

GCIDE = Path("/usr/share/dictd/gcide.dict.dz")
PASSAGES = 1_000_000
PASSAGE_WORDS = (16, 48)
QUERIES = 1_000
LONG_WORDS = 10
MODEL = "all-MiniLM-L6-v2"
SHARD = 500


@dataclass(frozen=True)
class Corpus:
    name: str
    texts: list[str]
    queries: dict[str, list[str]]  # short, and long


def _wordnet_lines(kind: str) -> list[str]:
    files = (WORDNET / f"{kind}.{part}" for part in ("noun", "verb", "adj", "adv"))
    lines = (line for file in files for line in file.read_text(encoding="latin-1").splitlines())
    return [line for line in lines if not line.startswith(" ")]


def passages() -> Corpus:
    """Overlapping passages of two dictionaries, shuffled. WordNet's examples are only queries."""
    entries = gzip.decompress(GCIDE.read_bytes()).decode("latin-1")
    prose = re.sub(r"\\[^\\]{1,80}\\|\[[^\]]{0,400}\]|[{}]", "", entries)  # sounds, and sources
    glosses = [line.partition("|")[2].split('"') for line in _wordnet_lines("data")]
    words = prose.split() + " ".join(gloss[0] for gloss in glosses).split()

    random = Random(SEED)
    starts = [i * len(words) // PASSAGES for i in range(PASSAGES)]
    random.shuffle(starts)
    texts = [" ".join(words[start : start + random.randint(*PASSAGE_WORDS)]) for start in starts]

    lemmas = {line.split()[0].replace("_", " ") for line in _wordnet_lines("index")}
    examples = {example for gloss in glosses for example in gloss[1::2]}
    short = sorted(lemma for lemma in lemmas if 2 <= len(lemma.split()) <= 3)
    long = sorted(example for example in examples if len(example.split()) >= LONG_WORDS)
    queries = {"short": random.sample(short, QUERIES), "long": random.sample(long, QUERIES)}
    return Corpus("passages", texts, queries)


def scifact() -> tuple[Corpus, list[set[int]]] | None:
    """With the texts that are relevant to each long query. A short one is a claim's first words."""
    if "NIDUS_DATA" not in os.environ:
        return None
    folder = Path(os.environ["NIDUS_DATA"]) / "scifact"
    documents, claims = (
        [json.loads(line) for line in (folder / name).read_text().splitlines()]
        for name in ("corpus.jsonl", "queries.jsonl")
    )
    numbers = {document["_id"]: number for number, document in enumerate(documents)}
    relevant = defaultdict(set)
    for line in (folder / "qrels.tsv").read_text().splitlines()[1:]:
        claim, document, _ = line.split()
        relevant[claim].add(numbers[document])

    long = [claim["text"] for claim in claims]
    queries = {"short": [" ".join(text.split()[:3]) for text in long], "long": long}
    texts = [f"{document['title']} {document['text']}" for document in documents]
    return Corpus("scifact", texts, queries), [relevant[claim["_id"]] for claim in claims]


def embed(corpus: Corpus) -> tuple[Matrix, Matrix]:
    """Gives the vectors of the texts and of the long queries."""
    matrix = corpora.embed(
        MODEL, f"{corpus.name}.{MODEL}", corpus.texts + corpus.queries["long"], SHARD
    )
    return matrix[: len(corpus.texts)], matrix[len(corpus.texts) :]
