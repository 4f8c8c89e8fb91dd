"""The choice of a drive for a backend."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Protocol

from qiskit.providers import Options

from qiskit_spam_qns.drives.device import Device, Play
from qiskit_spam_qns.drives.pulses import PulseDrive, warn_if_uncalibrated
from qiskit_spam_qns.drives.trains import PairTrain, RxTrain, SxTrain, VirtualTrain

ROUTES = {"x": ("pulse", "rx", "sx"), "z": ("pulse", "virtual", "pairs")}
_UNTIMED = (
    " A plain AerSimulator has no time in which noise could act. To simulate, use "
    "SimulatedBackend(SimulatedQubit.typical()), or SimulatedBackend.from_backend(device)."
)


class Drive(Hashable, Protocol):
    """A way to play a drive."""

    @property
    def shortest(self) -> float:
        """The shortest time above zero that it may be asked for, in seconds."""

    def play(self, frequency: float, time: float) -> Play:
        """Return the nearest drive that the device can play; refuse a frequency out of reach."""


def select_drive(axis: str, device: Device, options: Options, route: str | None = None) -> Drive:
    """Return the drive of a route, or as the options ask; for "auto", the first that plays."""
    makers: dict[str, Callable[[], Drive]] = {
        "pulse": lambda: PulseDrive(
            device, axis, options.ramp, options.max_pulse_length, options.calibration
        ),
        "rx": lambda: RxTrain(device),
        "sx": lambda: SxTrain(device),
        "virtual": lambda: VirtualTrain(device, options.virtual_steps),
        "pairs": lambda: PairTrain(device),
    }
    asked = route or options[f"{axis}_drive"]
    refusals = []
    for name in ROUTES[axis] if asked == "auto" else (asked,):
        try:
            drive = makers[name]()
        except ValueError as error:
            refusals.append(f"{name!r}: {error}")
            continue
        if axis == "x" and asked == "auto":
            warn_if_uncalibrated(device, options.calibration)
        return drive
    remedy = "" if device.durations else _UNTIMED
    raise ValueError(f"{axis}_drive={asked!r} cannot be played. {'; '.join(refusals)}.{remedy}")
