"""The drive instructions, shared by the circuits and the backends that play them.

Times are in seconds and frequencies in Hz. ``duration`` includes two ramps, each of length
``ramp`` and shaped as sin². A backend offers a drive by holding its name in its target.
"""

from __future__ import annotations

import numpy as np
from qiskit.circuit import Gate, Parameter

PARAMETERS = {
    # H = π frequency X
    "x_drive": ("frequency", "duration", "ramp"),
    # H = −π frequency Z: a physical shift that raises the qubit's frequency
    "z_drive": ("frequency", "duration", "ramp"),
    # A resonant pulse in the instrument's own units; phase π reverses its sense.
    "x_pulse": ("amplitude", "phase", "duration", "ramp"),
}


def drive_instruction(name: str, *values: float) -> Gate:
    """Return a drive instruction; without values, the free form that a target holds."""
    return Gate(name, 1, list(values) or [Parameter(label) for label in PARAMETERS[name]])


def ramp_envelope(samples: int) -> np.ndarray:
    """Return a rising ramp, at the middle of each sample."""
    return np.sin(np.pi / 2 * (np.arange(samples) + 0.5) / max(samples, 1)) ** 2
