"""Drives made of gates. Barriers keep a compiler from merging neighbouring gates."""

from __future__ import annotations

import math
from dataclasses import dataclass

from qiskit_spam_qns.drives.device import BARRIER, Block, Device, Play, out_of_reach, wait

_MAX_PAIR_CYCLES = 0.4  # a period; at 0.5, +f and −f are the same train
_MIN_PAIR_GATES = 3  # a period; without an idle part, excitation at f looks like relaxation at −f


@dataclass(frozen=True)
class RxTrain:
    """An x drive of fractional ``rx`` gates, back to back."""

    device: Device
    shortest = 0.0

    def __post_init__(self) -> None:
        self.device.gate_time("rx")

    def play(self, frequency: float, time: float) -> Play:
        gate = self.device.gate_time("rx")
        # Beyond a quarter turn a gate, the shape of its pulse would matter to the window.
        _check_quarter_turn("rx", frequency, gate)
        steps = _steps(time, gate)
        block = (("rx", 2 * math.pi * frequency * gate), BARRIER)
        return Play(frequency, steps * gate, ((block, steps),), "rx", gate, gate)


@dataclass(frozen=True)
class SxTrain:
    """An x drive of ``sx`` gates and delays: a quarter turn each period."""

    device: Device
    shortest = 0.0

    def __post_init__(self) -> None:
        self.device.gate_time("sx")
        self.device.require("delay")

    def play(self, frequency: float, time: float) -> Play:
        gate = self.device.gate_time("sx")
        _check_quarter_turn("sx", frequency, gate)
        idle = self.device.round(0.25 / abs(frequency) - gate)
        period, steps = gate + idle, _steps(time, gate + idle)
        blocks: tuple[Block, ...] = (((("sx",), *(wait(idle) or (BARRIER,))), steps),)
        if frequency < 0:
            blocks = (((("rz", math.pi),), 1), *blocks, ((("rz", -math.pi),), 1))
        played = math.copysign(0.25 / period, frequency)
        return Play(played, steps * period, blocks, "sx", period, gate)


@dataclass(frozen=True)
class VirtualTrain:
    """The paper's z drive: virtual ``rz`` gates and delays. The qubit only idles."""

    device: Device
    steps: int
    shortest = 0.0

    def __post_init__(self) -> None:
        self.device.require("delay")

    def play(self, frequency: float, time: float) -> Play:
        time = self.device.round(time)
        fitting = int(time / self.device.shortest + 1e-6) if self.device.shortest else self.steps
        steps = max(1, min(self.steps, fitting))
        idle = self.device.floor(time / steps)
        parts = ((idle, steps - 1), (time - (steps - 1) * idle, 1))
        blocks = tuple(((("rz", -2 * math.pi * frequency * t), *wait(t)), n) for t, n in parts)
        return Play(0.0, time, blocks, "virtual", turns=frequency * time)


@dataclass(frozen=True)
class PairTrain:
    """A physical z drive: two π pulses about different axes turn the qubit about z."""

    device: Device
    shortest = 0.0

    def __post_init__(self) -> None:
        self.device.gate_time("x")
        self.device.require("delay")

    def play(self, frequency: float, time: float) -> Play:
        device, gate = self.device, self.device.gate_time("x")
        if frequency == 0:
            return Play(0.0, device.round(time), ((wait(device.round(time)), 1),))
        least = max(device.round((_MIN_PAIR_GATES - 2) * gate), device.shortest)
        if abs(frequency) > (highest := _MAX_PAIR_CYCLES / (2 * gate + least)):
            raise out_of_reach("a train of pairs", frequency, -highest, highest)
        # A quarter turn a period keeps the gates few and the side teeth small.
        idle = max(device.round(0.25 / abs(frequency) - 2 * gate), least)
        period, steps = 2 * gate + idle, _steps(time, 2 * gate + idle)
        half_turn = math.pi * frequency * period
        block = (("x",), BARRIER, ("rz", half_turn), ("x",), ("rz", -half_turn), *wait(idle))
        return Play(frequency, steps * period, ((block, steps),), "pairs", period, gate)


def _check_quarter_turn(name: str, frequency: float, gate: float) -> None:
    if abs(frequency) * gate > 0.25 + 1e-9:
        raise out_of_reach(f"a train of {name}", frequency, -0.25 / gate, 0.25 / gate)


def _steps(time: float, period: float) -> int:
    return max(1, round(time / period)) if time else 0
