"""What names a curve."""

from __future__ import annotations

from typing import NamedTuple

MAX_CURVES = 2000


class Curve(NamedTuple):
    """One drive setting. ``kind`` is ``"x"``, ``"z"`` or ``"aligned"`` (x± under a z drive)."""

    kind: str
    frequency: float
    train: str = ""
    period: float = 0.0
    gate_time: float = 0.0

    def __str__(self) -> str:
        name = "frame-aligned series" if self.kind == "aligned" else f"{self.kind} drive"
        return f"{name} at {self.frequency / 1e6:.4g} MHz"


def round_frequency(frequency: float) -> float:
    """Drop the rounding errors that would tell f from −(−f)."""
    return float(f"{frequency:.12g}") + 0.0
