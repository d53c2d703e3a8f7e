"""The folder example, with letter counts in place of the model."""

import runpy
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).resolve().parents[2] / "client/python/examples/index_folder.py"


def test_only_what_changed_is_embedded_again(home, docs, capsys):
    example = runpy.run_path(str(EXAMPLE))
    embedded = []

    def embed(texts):
        embedded.extend(texts)
        return [[text.count(letter) for letter in "éxyz"] for text in texts]

    folder = home / "notes"
    (folder / "deep").mkdir(parents=True)
    (folder / "long.md").write_text("é " * 200 + "\n\n" + "x " * 200, encoding="utf-8")
    (folder / "deep" / "changed.txt").write_text("y")
    (folder / "gone.txt").write_text("y")
    (folder / "empty.txt").write_text("")
    (folder / "binary.txt").write_bytes(b"\xff")
    assert +example["index"](docs, folder, embed) == {"indexed": 4, "skipped": 1}

    embedded.clear()
    (folder / "deep" / "changed.txt").write_text("z")
    (folder / "gone.txt").unlink()
    tally = example["index"](docs, folder, embed)
    assert tally == {"indexed": 1, "unchanged": 2, "removed": 1, "skipped": 1}
    assert embedded == ["z"]

    example["answer"](docs, "x", embed, 1)
    assert "long.md [402:802], score 1.00\n    x x" in capsys.readouterr().out


def ones(texts):
    return [[1]] * len(texts)


def test_what_cannot_be_read_is_not_taken_for_gone(home, docs, capsys, monkeypatch):
    index = runpy.run_path(str(EXAMPLE))["index"]
    (home / "deep").mkdir()
    for name in ("a.txt", "deep/b.txt", "deeper.txt"):
        (home / name).write_text("x")
    index(docs, home, ones)

    def iterdir(path, real=Path.iterdir):  # no mode keeps root out
        if path.name == "deep":
            raise PermissionError("denied")
        return real(path)

    monkeypatch.setattr(Path, "iterdir", iterdir)
    (home / "a.txt").write_bytes(b"\xff")
    (home / "deeper.txt").unlink()
    assert index(docs, home, ones) == {"skipped": 2, "removed": 1}
    assert [record.id for record in docs.scan()] == ["a.txt", "deep/b.txt"]
    assert capsys.readouterr().err.count("keeps its earlier text") == 2


def test_offsets_count_the_characters_of_the_file(home, docs):
    text = "\ufeff" + "é\r\n" * 150 + "\r\n" + "x\r\n" * 100
    (home / "a.txt").write_bytes(text.encode())
    runpy.run_path(str(EXAMPLE))["index"](docs, home, ones)
    (record,) = docs.scan()
    assert record.text == text and record.chunks[1].start == text.index("x")


def test_a_store_serves_one_folder(home, db):
    claim = runpy.run_path(str(EXAMPLE))["claim"]
    apart, inside = db.collection("apart"), db.collection("inside")
    claim(apart, home / "a", home / "store")
    claim(apart, home / "b/../a", home / "moved")
    claim(inside, home / "a", home / "a/.nidus")
    claim(inside, home / "moved", home / "moved/.nidus")
    for files, store in ((apart, "store"), (inside, "a/.nidus")):
        with pytest.raises(SystemExit, match="another --store"):
            claim(files, home / "b", home / store)
