"""The time that a virtual machine's host gives to others, which spoils a timing."""

from __future__ import annotations

from pathlib import Path

STOLEN = 7  # the column of /proc/stat


def _ticks() -> list[int]:
    return [int(word) for word in Path("/proc/stat").read_text().split()[1 : STOLEN + 2]]


class Theft:
    def __init__(self) -> None:
        self._before = _ticks()

    def share(self) -> float:
        """Of all cores' time since this was made."""
        spent = [now - before for now, before in zip(_ticks(), self._before, strict=True)]
        return spent[STOLEN] / max(sum(spent), 1)
