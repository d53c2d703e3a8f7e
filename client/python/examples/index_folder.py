"""Indexes a folder of text files, and answers questions with passages from them.

    pip install sentence-transformers
    python index_folder.py NOTES "how do I restore a backup?" "what does a reader cost?"

Each run embeds only the files that are new or changed, and forgets those that are gone.
"""

import argparse
import hashlib
import os
import re
import sys
import textwrap
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import nidusd

MODEL = "sentence-transformers/all-MiniLM-L6-v2"
SUFFIXES = {".md", ".rst", ".txt"}
PASSAGE_CHARACTERS = 600  # the model reads 256 tokens at most
LARGEST_FILE = 8 << 20
OUTCOMES = ("indexed", "unchanged", "removed", "skipped")

Embed = Callable[[list[str]], Any]


@cache
def model() -> Any:
    from sentence_transformers import SentenceTransformer

    return SentenceTransformer(MODEL)


def embed_with_model(texts: list[str]) -> Any:
    return model().encode(texts)


def passages(text: str) -> Iterator[tuple[int, int]]:
    """Yields slices that end with a paragraph where they can, or else a line or a word."""
    start = 0
    while word := re.compile(r"\S").search(text, start):
        start = word.start()
        end = min(start + PASSAGE_CHARACTERS, len(text))
        if end < len(text):
            middle = (start + end) // 2
            gaps = (text.rfind(gap, middle, end) for gap in ("\n\n", "\r\n\r\n", "\n", " "))
            end = next((gap for gap in gaps if gap >= 0), end)
        yield start, end
        start = end


def printable(path: Path) -> str:
    return os.fsencode(path).decode(errors="backslashreplace")


def text_files(folder: Path) -> Iterator[tuple[Path, str | Exception]]:
    """Yields each with its text, or with the reason that it or its folder cannot be read."""
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        yield folder, error
        return
    for path in paths:
        try:
            if path.is_dir() and not path.is_symlink():
                yield from text_files(path)
            elif path.suffix.lower() in SUFFIXES and path.is_file():
                if path.stat().st_size > LARGEST_FILE:
                    raise ValueError("it is too large")
                yield path, path.read_bytes().decode()  # read_text would shorten each CRLF
        except (OSError, ValueError) as error:
            yield path, error


def claim(files: nidusd.Collection, folder: Path, store: Path) -> None:
    """A store serves one folder, since a run on another would find every file gone."""
    folder = folder.resolve()
    mine = "the folder that holds it" if folder == store.resolve().parent else printable(folder)
    files.create(metric="cosine")
    if (owner := files.get_meta().get("folder")) is None:
        files.set_meta({"folder": mine})
    elif owner != mine:
        sys.exit(f"{store} is the index of {owner}: give another --store for {folder}")


def index(files: nidusd.Collection, folder: Path, embed: Embed) -> Counter[str]:
    """A file is one record, so a search never sees a mix of two versions of it."""
    files.create(metric="cosine")
    known = {str(record.id): record.attrs["digest"] for record in files.scan(include=["attrs"])}
    tally: Counter[str] = Counter()
    for path, text in text_files(folder):
        name = printable(path.relative_to(folder))
        if isinstance(text, Exception):
            kept = [id for id in known if Path(id).is_relative_to(name)]
            for id in kept:
                del known[id]
            outcome = "; the index keeps its earlier text" if kept else ""
            print(f"skipping {path}: {text}{outcome}", file=sys.stderr)
            tally["skipped"] += 1
            continue
        digest = hashlib.sha256(f"{MODEL}\n{text}".encode()).hexdigest()
        if known.pop(name, None) == digest:
            tally["unchanged"] += 1
            continue
        spans = list(passages(text))
        vectors = embed([text[start:end] for start, end in spans]) if spans else []
        chunks = [(start, end, vector) for (start, end), vector in zip(spans, vectors, strict=True)]
        files.upsert([{"id": name, "text": text, "chunks": chunks, "attrs": {"digest": digest}}])
        tally["indexed"] += 1
    tally["removed"] = files.delete(list(known)) if known else 0
    return tally


def answer(files: nidusd.Collection, question: str, embed: Embed, k: int) -> None:
    print(f"\n{question}")
    for hit in files.search(embed([question])[0], k=k, per_record=2):
        if hit.chunk and hit.text:
            print(f"\n  {hit.id!s} [{hit.chunk.start}:{hit.chunk.end}], score {hit.score:.2f}")
            plain = "".join(c if c.isprintable() else " " for c in hit.text)
            print(textwrap.indent(textwrap.fill(" ".join(plain.split()), 90), "    "))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("questions", nargs="*")
    parser.add_argument("--store", type=Path, help="FOLDER/.nidus by default")
    parser.add_argument("-k", type=int, default=3, help="passages for each question")
    options = parser.parse_intermixed_args()
    if not options.folder.is_dir():
        parser.error(f"{options.folder} is not a folder")

    store = Path(os.path.expanduser(options.store or options.folder.absolute() / ".nidus"))
    with nidusd.open(store) as db:
        files = db.collection("files")
        claim(files, options.folder, store)
        tally = index(files, options.folder, embed_with_model)
        print(", ".join(f"{tally[what]} {what}" for what in OUTCOMES))
        for question in options.questions:
            answer(files, question, embed_with_model, options.k)


if __name__ == "__main__":
    try:
        main()
    except nidusd.Error as error:
        sys.exit(str(error))
