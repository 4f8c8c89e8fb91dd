"""Continuous drives: flat-top pulses, split where the device limits their length."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass

from qiskit_spam_qns.amplitude_map import AmplitudeMap
from qiskit_spam_qns.drives.device import Device, Play, out_of_reach

MAX_RAMP_SHARE = 0.05
"""Ramps play lower frequencies than the flat top, so they may take only this share of a drive."""


def lacks_calibration(device: Device, calibration: AmplitudeMap | None) -> bool:
    """Return whether a calibration is all that a device needs to play x pulses."""
    return not calibration and device.instructions & {"x_drive", "x_pulse"} == {"x_pulse"}


def warn_if_uncalibrated(device: Device, calibration: AmplitudeMap | None) -> None:
    """Say so if ``x_drive="auto"`` took a train only for want of a calibration."""
    if lacks_calibration(device, calibration):
        warnings.warn(
            "This backend can play x pulses, but the option calibration is not set, so a train "
            "of gates drives the qubit. Set calibration to the map from RabiCalibration, or "
            "choose a train with x_drive='sx' or 'rx'.",
            stacklevel=1,  # one place, as a run is planned several times
        )


@dataclass(frozen=True)
class PulseDrive:
    """A drive along ``axis``. With a calibration, an x drive is played in amplitude and phase."""

    device: Device
    axis: str
    ramp: float = 0.0
    max_length: float | None = None
    calibration: AmplitudeMap | None = None

    def __post_init__(self) -> None:
        if self.axis == "x" and self.calibration:
            self.device.require("x_pulse")
        elif self.axis == "x" and lacks_calibration(self.device, self.calibration):
            raise ValueError("its pulses need the option calibration, from RabiCalibration")
        else:
            self.device.require(f"{self.axis}_drive")

    @property
    def shortest(self) -> float:
        return 2 * self.device.round(self.ramp) / MAX_RAMP_SHARE * 1.01 + self.device.step

    def play(self, frequency: float, time: float) -> Play:
        device = self.device
        head: tuple = (f"{self.axis}_drive", frequency)
        if self.axis == "x" and self.calibration:
            amplitude = self.calibration.amplitude(abs(frequency))
            head = ("x_pulse", amplitude, math.pi if frequency < 0 else 0.0)
        if self.axis == "z" and not device.z_reach[0] <= frequency <= device.z_reach[1]:
            raise out_of_reach("the z pulse", frequency, *device.z_reach)
        time, ramp = device.round(time), device.round(self.ramp)
        if not time:
            return Play(frequency, 0.0, ())
        longest = device.floor(self.max_length) if self.max_length else time
        if self.max_length and longest < 2 * device.shortest:
            raise ValueError(f"max_pulse_length must be at least {2 * device.shortest:g} s here.")
        segments = math.ceil(time / longest - 1e-9)
        length = device.floor(time / segments)
        if 2 * ramp > MAX_RAMP_SHARE * length:
            raise ValueError(
                f"Two ramps of {ramp:g} s are over {MAX_RAMP_SHARE:.0%} of a {length:g} s pulse. "
                "Shorten the ramp, or lengthen the times or max_pulse_length."
            )
        longer = round((time - segments * length) / device.step) if device.step else 0
        parts = ((length + device.step, longer), (length, segments - longer))
        blocks = tuple((((*head, size, ramp),), repeats) for size, repeats in parts if repeats)
        return Play(frequency, time, blocks, turns=frequency * (time - segments * ramp))
