"""release.py VERSION: records the built tree's interfaces and a store of its making, in a new
folder that the tests then hold every later version to."""

from __future__ import annotations

import hashlib
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import access
import commands
import environment
import exits
import facts
import libraries
import make_store
import meanings
import package
import replies
from facts import Facts
from harness import BUILD, run

HERE = Path(__file__).resolve().parent

# Each takes an empty folder to work in.
LISTS: dict[str, Callable[[Path], Facts]] = {
    "methods.txt": lambda _: facts.parse(run(BUILD / "tests/bin/method_table")),
    "results.txt": replies.of_daemon,
    "meanings.txt": meanings.of_daemon,
    "routes.txt": replies.of_gateway,
    "output.txt": commands.of_command,
    "exits.txt": exits.of_command_and_daemon,
    "gateway-exits.txt": exits.of_gateway,
    "environment.txt": environment.effects,
    "access.txt": access.meanings,
    "symbols.txt": lambda _: libraries.symbols(),
    "python.txt": lambda _: package.names(),
}


def digest(folder: Path) -> str:
    files = sorted(folder.iterdir())
    return hashlib.sha256(b"".join(f.name.encode() + f.read_bytes() for f in files)).hexdigest()


def record(folder: Path) -> None:
    if folder.exists():
        sys.exit(f"{folder.name} is recorded already, and a release is never recorded again")
    folder.mkdir()
    for name, gather in LISTS.items():
        with tempfile.TemporaryDirectory(prefix="nidus-") as root:
            (folder / name).write_text(facts.unparse(gather(Path(root))))
    (folder / "headers.txt").write_text("".join(f"{claim}\n" for claim in libraries.claims()))
    (folder / "flags.txt").touch()
    make_store.make(folder)


if __name__ == "__main__":
    record(HERE / sys.argv[1])
