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
            gaps = (text.rfind(gap, middle, end) for gap in ("\n\n", "\n", " "))
            end = next((gap for gap in gaps if gap >= 0), end)
        yield start, end
        start = end


def text_files(folder: Path) -> Iterator[tuple[str, str]]:
    """Yields the name and the text of each."""
    for path in sorted(folder.rglob("*")):
        name = path.relative_to(folder)
        hidden = any(part.startswith(".") for part in name.parts)
        if hidden or path.suffix.lower() not in SUFFIXES or not path.is_file():
            continue
        try:
            if path.stat().st_size > LARGEST_FILE:
                raise ValueError("it is too large")
            text = path.read_text(encoding="utf-8-sig")
        except (OSError, ValueError) as error:
            print(f"skipping {path}: {error}", file=sys.stderr)
        else:
            yield os.fsencode(name).decode(errors="backslashreplace"), text


def index(files: nidusd.Collection, folder: Path, embed: Embed) -> Counter[str]:
    """A file is one record, so a search never sees a mix of two versions of it."""
    files.create(metric="cosine")
    known = {record.id: record.attrs["digest"] for record in files.scan(include=["attrs"])}
    tally: Counter[str] = Counter()
    for name, text in text_files(folder):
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

    with nidusd.open(options.store or options.folder / ".nidus") as db:
        files = db.collection("files")
        tally = index(files, options.folder, embed_with_model)
        print(", ".join(f"{tally[what]} {what}" for what in ("indexed", "unchanged", "removed")))
        for question in options.questions:
            answer(files, question, embed_with_model, options.k)


if __name__ == "__main__":
    try:
        main()
    except nidusd.Error as error:
        sys.exit(str(error))
