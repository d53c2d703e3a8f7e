"""What each release offered is still offered. docs/compatibility.md says what may change."""

import re
import shlex
import subprocess

import facts
import libraries
import pytest
from harness import BUILD, HANG_SECONDS, NIDUS_HTTP
from release import LISTS


@pytest.mark.parametrize("name", LISTS)
def test_nothing_in_a_list_is_lost(release, name, root):
    if name in ("routes.txt", "gateway-exits.txt") and not NIDUS_HTTP.exists():
        pytest.skip("this build has no gateway")
    assert facts.broken(facts.parse((release / name).read_text()), LISTS[name](root)) == []


def test_prototypes_layouts_and_constants_are_kept(release):
    libraries.check_claims((release / "headers.txt").read_text().splitlines())


@pytest.mark.parametrize("library", libraries.HEADERS, ids=lambda library: library.name)
def test_a_library_exports_just_what_its_header_declares(library):
    declared = re.findall(r"API [^(]*?(\w+)\(", libraries.code_of(libraries.HEADERS[library]))
    assert sorted(libraries.exports(library)) == sorted(declared)


def test_every_flag_and_command_is_still_taken(release):
    """`--version` is acted on once all before it has been accepted, and nothing else is done."""
    for line in (release / "flags.txt").read_text().splitlines():
        program, *words = shlex.split(line)
        if program != NIDUS_HTTP.name or NIDUS_HTTP.exists():
            command = [BUILD / "bin" / program, *words, "--version"]
            done = subprocess.run(command, capture_output=True, text=True, timeout=HANG_SECONDS)
            asks_for_help = program != "nidus" and words[0] in ("-h", "--help")
            wanted = "Usage:" if asks_for_help else f"{program} "
            assert done.returncode == 0 and done.stdout.startswith(wanted), (line, done.stderr)


@pytest.mark.parametrize(
    ("then", "kept", "lost"),
    [
        ("a takes: x y", "a takes: y z x\nb:", "a takes: x"),
        ("a needs: x y", "a needs: x", "a needs: x y z"),
        ("a limit: 9", "a limit: 10", "a limit: 8"),
        ("a:", "a: x", "b:"),
    ],
)
def test_lists_allow_additions_and_nothing_else(then, kept, lost):
    assert not facts.broken(facts.parse(then), facts.parse(kept))
    assert facts.broken(facts.parse(then), facts.parse(lost))
