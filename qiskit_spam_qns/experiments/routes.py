"""The choice between trains of ``rx`` and of ``sx``, by the errors that each would leave."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qiskit.providers import BackendV2, Options

from qiskit_spam_qns.drives.device import Device
from qiskit_spam_qns.drives.pulses import warn_if_uncalibrated
from qiskit_spam_qns.drives.selection import ROUTES, Drive, select_drive
from qiskit_spam_qns.experiments.times import added_rate, listed_rate

# Of a rate, from ten times at a few thousand shots. The shots asked for do not enter, so that a
# pilot takes the route of its main run.
_PRECISION = 0.015
_CARRIER = 0.85  # an sx train's weight at its own frequency
_OUTSIDE = 0.07  # the share of S⁺ that an sx train's side teeth leave in doubt


def choose_x_route(
    devices: Sequence[Device], options: Options, backend: BackendV2 | None, qubits: Sequence[int]
) -> str:
    """Return the route that ``x_drive`` stands for; one for all qubits, to calibrate them alike."""
    if options.x_drive != "auto":
        return options.x_drive
    playable = {}
    for route in ROUTES["x"]:
        try:
            playable[route] = [select_drive("x", device, options, route) for device in devices]
        except ValueError:
            continue
    if playable:
        for device in devices:
            warn_if_uncalibrated(device, options.calibration)
    if "pulse" in playable or playable.keys() != {"rx", "sx"}:
        return next(iter(playable), "auto")
    rate = listed_rate("x", backend, qubits)
    if not rate or any("delay" not in device.instructions for device in devices):
        return "rx"

    def gates(drives: Sequence[Drive]) -> np.ndarray:
        each = [
            [added_rate(drive, f, backend, qubit) for f in options.frequencies]
            for drive, qubit in zip(drives, qubits, strict=True)
        ]
        return np.median(each, axis=0)

    try:
        on_rx, on_sx = gates(playable["rx"]), gates(playable["sx"])
    except ValueError:  # out of reach, which the route itself will say
        return "rx"
    # An rx train is as full of gates as its calibration, whose error it so takes in whole.
    rx = _PRECISION**2 * ((rate + on_rx) ** 2 + ((rate + 0.75 * on_rx) ** 2 + rate**2) / 0.75**2)
    noise = max(rate - listed_rate("z", backend, qubits) / 2, 0.0)
    sx = (_PRECISION * (rate + on_sx) / _CARRIER) ** 2 + (_OUTSIDE * noise) ** 2
    sx += (_PRECISION * (2 * rate + on_rx) * on_sx / np.maximum(on_rx, 1e-30)) ** 2
    return "sx" if on_rx.any() and sx.mean() < rx.mean() else "rx"
