"""tantivy and bm25s, in process, each with all that it can prepare beforehand."""

from __future__ import annotations

import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import bm25s
import corpora
import Stemmer
import tantivy
from texts import Corpus

K = 10
HEAP_BYTES = 2 << 30  # so that each thread writes one segment

Timed = Callable[[], list[list[int]]]  # answers the queries


class Tantivy:
    """It stems, keeps no positions, and does not store the text."""

    def __init__(self, corpus: Corpus) -> None:
        builder = tantivy.SchemaBuilder()
        builder.add_text_field("text", stored=False, tokenizer_name="en_stem", index_option="freq")
        self._schema = builder.build()
        self._texts = corpus.texts

    def build(self, folder: Path, threads: int) -> float:
        """Gives the seconds that it took. With one thread, document numbers are the corpus's."""
        documents = [tantivy.Document(text=text) for text in self._texts]
        self._index = tantivy.Index(self._schema, str(folder))
        writer = self._index.writer(HEAP_BYTES, threads)
        start = time.monotonic()
        for document in documents:
            writer.add_document(document)
        writer.commit()
        writer.wait_merging_threads()
        seconds = time.monotonic() - start
        self._index.reload()
        return seconds

    @staticmethod
    def size(folder: Path) -> int:
        kinds = (".idx", ".term", ".fieldnorm")
        return sum(file.stat().st_size for file in folder.iterdir() if file.suffix in kinds)

    def prepare(self, queries: list[str]) -> Timed:
        searcher = self._index.searcher()
        assert searcher.num_segments == 1
        plain = (" ".join(re.findall(r"[^\W_]+", query.lower())) for query in queries)
        parsed = [self._index.parse_query(query, ["text"]) for query in plain]
        return lambda: [
            [address.doc for _, address in searcher.search(query, K, count=False).hits]
            for query in parsed
        ]


class Bm25s:
    """It stems, drops common words, and runs on numba. Its index is cached."""

    def __init__(self, corpus: Corpus) -> None:
        folder = corpora.CACHE / "indexes" / f"{corpus.name}.bm25s-{bm25s.__version__}"
        if not folder.exists():
            index = bm25s.BM25(k1=1.2, b=0.75)
            index.index(self._tokens(corpus.texts, ids=True), show_progress=False)
            index.save(f"{folder}.partial")
            Path(f"{folder}.partial").rename(folder)
        self._index = bm25s.BM25.load(folder)
        self._index.backend = "numba"
        self._index.activate_numba_scorer()

    @staticmethod
    def _tokens(texts: list[str], ids: bool) -> Any:
        stemmer = Stemmer.Stemmer("english")
        return bm25s.tokenize(texts, stemmer=stemmer, return_ids=ids, show_progress=False)

    def prepare(self, queries: list[str]) -> Timed:
        tokens = self._tokens(queries, ids=False)

        def search(some: Any) -> list[list[int]]:
            return list(self._index.retrieve(some, k=K, n_threads=1, show_progress=False).documents)

        search(tokens[:2])  # compiles
        return lambda: search(tokens)
