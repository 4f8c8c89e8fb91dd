"""The choice of a drive for a backend."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Protocol

from qiskit.providers import Options

from qiskit_spam_qns.drives.device import Device, Play
from qiskit_spam_qns.drives.pulses import PulseDrive
from qiskit_spam_qns.drives.trains import PairTrain, RxTrain, SxTrain, VirtualTrain

ROUTES = {"x": ("pulse", "rx", "sx"), "z": ("pulse", "virtual", "pairs")}


class Drive(Hashable, Protocol):
    """A way to play a drive."""

    def play(self, frequency: float, time: float) -> Play:
        """Return the nearest drive that the device can play; refuse a frequency out of reach."""


def select_drive(axis: str, device: Device, options: Options) -> Drive:
    """Return the drive that an experiment's options ask for; for "auto", the first that plays."""
    makers: dict[str, Callable[[], Drive]] = {
        "pulse": lambda: PulseDrive(
            device, axis, options.ramp, options.max_pulse_length, options.calibration
        ),
        "rx": lambda: RxTrain(device),
        "sx": lambda: SxTrain(device),
        "virtual": lambda: VirtualTrain(device, options.virtual_steps),
        "pairs": lambda: PairTrain(device),
    }
    asked = options[f"{axis}_drive"]
    refusals = []
    for route in ROUTES[axis] if asked == "auto" else (asked,):
        try:
            return makers[route]()
        except ValueError as error:
            refusals.append(f"{route!r}: {error}")
    raise ValueError(f"{axis}_drive={asked!r} cannot be played. {'; '.join(refusals)}.")
