"""What names a curve."""

from __future__ import annotations

import math
from typing import NamedTuple

MAX_CURVES = 2000
MAX_CALIBRATIONS = 20  # curves beside those


class Curve(NamedTuple):
    """One drive setting, with its columns of the counts table.

    ``kind`` is ``"x"``, ``"z"`` or ``"aligned"`` (x± under a z drive). Two more only calibrate:
    ``"fold"`` is a train with added gates that undo each other, and ``"idle"`` gives the T1 that
    the tilt's correction needs.
    """

    kind: str
    frequency: float
    train: str = ""
    period: float = 0.0
    gate_time: float = 0.0
    calibrates: str = ""
    folds: int = 0
    fold_angle: float = 0.0
    echo: int = 0
    amplitude: float = 0.0  # in the place of the frequency, in a sweep that has no calibration
    run: str = ""
    round: int = 0  # of a survey, whose rounds share their SPAM and calibration, but not their T1
    reach: float = 0.0  # in Hz, of a z drive that stands for its own surroundings only

    @property
    def axis(self) -> str:
        """The axis along which the qubit is prepared and read."""
        return "z" if self.kind in ("z", "idle") or self.train == "pairs" else "x"

    @property
    def gates_per_second(self) -> float:
        """How many real gates the drive plays."""
        gates = {"rx": 1, "sx": 1, "pairs": 2}.get(self.train, 0) + 2 * self.folds
        return gates / self.period if gates and self.period else 0.0

    def __str__(self) -> str:
        name = f"{self._name()} in round {self.round}" if self.round else self._name()
        return f"{name} of run {self.run}" if self.run else name

    def _name(self) -> str:
        if self.amplitude:
            size = "" if math.isinf(self.amplitude) else f" at amplitude {self.amplitude:.4g}"
            return f"{'x' if self.kind == 'x' else 'z'} drive{size}"
        if self.kind == "fold":
            return f"{'folded' if self.folds else 'plain'} calibration of {self.calibrates}"
        if self.kind == "idle":
            return "calibration idle"
        name = "frame-aligned series" if self.kind == "aligned" else f"{self.kind} drive"
        return f"{'echo' if self.echo else name} at {self.frequency / 1e6:.4g} MHz"


def kind_of(drive: str, prep: str, calibrates: str) -> str:
    """Return the kind of curve to which a row belongs."""
    if calibrates:
        return "idle" if calibrates == "tilt" else "fold"
    return drive if prep[0] == drive else "aligned"


def round_frequency(frequency: float) -> float:
    """Drop the rounding errors that would tell f from −(−f)."""
    return float(f"{frequency:.12g}") + 0.0
