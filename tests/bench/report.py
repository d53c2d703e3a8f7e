"""Prints figures as they are measured, and at the end how they stand to their targets."""

from __future__ import annotations

from dataclasses import dataclass, field


def duration(seconds: float) -> str:
    if seconds >= 1:
        return f"{seconds:.2f} s"
    return f"{seconds * 1e3:.2f} ms" if seconds >= 1e-3 else f"{seconds * 1e6:.1f} µs"


def megabytes(size: float) -> str:
    return f"{size / 1e6:,.1f} MB"


@dataclass
class Report:
    verdicts: list[str] = field(default_factory=list)
    omissions: list[str] = field(default_factory=list)

    def heading(self, text: str) -> None:
        print(f"\n{text}", flush=True)

    def figure(self, name: str, value: str) -> None:
        print(f"  {name:<48} {value}", flush=True)

    def at_least(self, name: str, ratio: float, target: float) -> None:
        self._judge(name, ratio, f"at least {target:g}×", ratio >= target)

    def at_most(self, name: str, ratio: float, target: float) -> None:
        self._judge(name, ratio, f"at most {target:g}×", ratio <= target)

    def _judge(self, name: str, ratio: float, target: str, reached: bool) -> None:
        verdict = "reached" if reached else "MISSED"
        self.verdicts.append(f"  {name:<66} {ratio:6.2f}×  {target:<15} {verdict}")

    def summary(self) -> None:
        if self.verdicts:
            self.heading("Targets")
            print("\n".join(self.verdicts))
        if self.omissions:
            self.heading("Left out")
            print("\n".join(f"  {line}" for line in dict.fromkeys(self.omissions)))
