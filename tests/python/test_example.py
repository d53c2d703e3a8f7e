"""The folder example, with letter counts in place of the model."""

import runpy
from pathlib import Path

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
    assert +example["index"](docs, folder, embed) == {"indexed": 4}

    embedded.clear()
    (folder / "deep" / "changed.txt").write_text("z")
    (folder / "gone.txt").unlink()
    assert example["index"](docs, folder, embed) == {"indexed": 1, "unchanged": 2, "removed": 1}
    assert embedded == ["z"]

    example["answer"](docs, "x", embed, 1)
    assert "long.md [402:802], score 1.00\n    x x" in capsys.readouterr().out
