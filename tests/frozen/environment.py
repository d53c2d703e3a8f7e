"""What each environment variable does to the programs, the Python package and the units."""

from __future__ import annotations

import os
import re
import subprocess
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

from facts import Facts
from harness import HANG_SECONDS, NIDUS, SOURCE, Daemon
from replies import guard, serve

nidusd = import_module("nidusd")


def nidus(variables: dict[str, str], *words: object, given: bytes = b"") -> list[str]:
    command = [str(each) for each in (NIDUS, *words)]
    done = subprocess.run(
        command, input=given, env=os.environ | variables, capture_output=True, timeout=HANG_SECONDS
    )
    return [f"status={done.returncode}"]


def python(
    variables: dict[str, str], path: Path | None = None, token: str | None = None
) -> list[str]:
    try:
        with patch.dict(os.environ, variables), nidusd.connect(path, token=token) as client:
            client.flush()
    except nidusd.Error as error:
        return [error.code]
    return ["ok"]


def of_clients(root: Path, daemon: Daemon) -> Facts:
    here = {"NIDUS_SOCKET": str(daemon.path), "NIDUS_TOKEN": "write"}
    elsewhere = here | {"NIDUS_SOCKET": str(root / "missing.sock")}
    facts = {}
    for setting, variables in {
        "NIDUS_SOCKET and NIDUS_TOKEN": here,
        "a NIDUS_SOCKET that is missing": elsewhere,
        "an empty NIDUS_SOCKET": here | {"NIDUS_SOCKET": ""},
        "a NIDUS_TOKEN that may only read": here | {"NIDUS_TOKEN": "read"},
    }.items():
        facts[f"nidus with {setting}"] = nidus(variables, "call", "flush")
        facts[f"Python with {setting}"] = python(variables)

    named = nidus(elsewhere, "--socket", daemon.path, "stats")
    facts["nidus with --socket over NIDUS_SOCKET"] = named
    facts["Python with a path over NIDUS_SOCKET"] = python(elsewhere, daemon.path)
    facts["Python with a token over NIDUS_TOKEN"] = python(here, token="read")
    for setting, folder in {"TMPDIR": root, "a TMPDIR that is missing": root / "missing"}.items():
        piped = nidus(here | {"TMPDIR": str(folder)}, "import", "c", given=b"id,text\n1,a\n")
        facts[f"nidus with CSV from a pipe and {setting}"] = piped
    return facts


def of_units() -> Facts:
    facts = {}
    for unit in sorted((SOURCE / "systemd").glob("*.service")):
        settings = dict(re.findall(r"(?m)^(\w+)=(.*)", unit.read_text()))
        variables = re.findall(r"\$(\w+)", settings["ExecStart"])
        facts[f"{unit.name} reads"] = [settings["EnvironmentFile"], *variables]
    return facts


def effects(root: Path) -> Facts:
    flags = ("--memory", *guard(root, "writer"))
    daemon = serve(root, "writer", *flags, environment={"NIDUS_KERNELS": "scalar"})
    with daemon.connect() as connection:
        facts = {"nidusd with NIDUS_KERNELS=scalar uses": [connection.call("info")["kernels"]]}
    facts |= of_clients(root, daemon)
    daemon.stop()
    return facts | of_units()
