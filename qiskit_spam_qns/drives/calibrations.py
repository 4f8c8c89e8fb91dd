"""Drives that measure the errors of other drives, or refocus slow noise."""

from __future__ import annotations

import math
from dataclasses import dataclass

from qiskit_spam_qns.drives.device import BARRIER, Device, Operation, Play, wait
from qiskit_spam_qns.drives.selection import Drive

FOLDS = 3
"""The pairs of a gate and its inverse that a calibration adds to each period."""


@dataclass(frozen=True)
class FoldedTrain:
    """A train that turns the qubit a quarter each period, with gates added that undo each other.

    ``sx`` and ``rx`` turn it about x. Two of ``x`` turn it about z, as in a train of pairs.
    """

    device: Device
    gate: str
    folds: int = 0
    angle: float = 0.0  # of the added gates
    shortest = 0.0

    def highest_frequency(self) -> float:
        """Return the frequency whose period just holds ``FOLDS`` folds and a pause."""
        gate = self.device.gate_time(self.gate)
        pause = max(self.device.round(gate), self.device.shortest)
        return 0.25 / ((self._locking_gates() + 2 * FOLDS) * gate + pause)

    def play(self, frequency: float, time: float) -> Play:
        gate, locking = self.device.gate_time(self.gate), self._locking_gates()
        # The plain train and the folded ones must share their period to the sample.
        least = 0.25 / self.highest_frequency()
        period = least + self.device.floor(max(0.25 / frequency - least, 0.0))
        forward: tuple[Operation, ...] = (self._turn(self.angle), BARRIER)
        backward: tuple[Operation, ...] = (("rz", math.pi), (self.gate,), ("rz", -math.pi), BARRIER)
        if self.gate == "rx":
            backward = (("rx", -self.angle), BARRIER)
        lock: tuple[Operation, ...] = (self._turn(math.pi / 2),)
        if self.gate == "x":
            lock = (("x",), BARRIER, ("rz", math.pi / 4), ("x",), ("rz", -math.pi / 4))
        pause = wait(period - (locking + 2 * self.folds) * gate)
        steps = max(1, round(time / period))
        return Play(
            0.25 / period,
            steps * period,
            (((*(*forward, *backward) * self.folds, *lock, *pause), steps),),
            "pairs" if self.gate == "x" else "sx",
            period,
            gate,
            folds=self.folds,
            fold_angle=self.angle if self.folds else 0.0,
        )

    def _locking_gates(self) -> int:
        return 2 if self.gate == "x" else 1

    def _turn(self, angle: float) -> Operation:
        return ("rx", angle) if self.gate == "rx" else (self.gate,)


@dataclass(frozen=True)
class Idle:
    """No drive at all."""

    device: Device
    shortest = 0.0

    def play(self, frequency: float, time: float) -> Play:
        time = self.device.round(time)
        return Play(0.0, time, ((wait(time), 1),))


@dataclass(frozen=True)
class Echo:
    """A z drive with a π pulse in its middle, which undoes its turn and any slow detuning's."""

    device: Device
    drive: Drive
    shortest = 0.0

    def play(self, frequency: float, time: float) -> Play:
        pulse = (((BARRIER, ("x",), BARRIER), 1),)
        gate = self.device.length(pulse)
        half = self.drive.play(frequency, max((time - gate) / 2, self.drive.shortest))
        blocks = (*half.blocks, *pulse, *half.blocks)
        return half._replace(time=2 * half.time + gate, blocks=blocks, turns=0.0, echo=1)


@dataclass(frozen=True)
class HalfTurns:
    """An x drive for an odd number of half turns, after which its tilt shows most.

    Its time is that of the angle turned, so a pulse's ramps count half.
    """

    drive: Drive
    ramp: float
    shortest = 0.0

    def play(self, frequency: float, time: float) -> Play:
        turn = 1 / abs(self.drive.play(frequency, 0.0).frequency)
        whole = round(time / turn) + max(0, math.ceil(self.drive.shortest / turn - 0.5))
        play = self.drive.play(frequency, (whole + 0.5) * turn + self.ramp)
        return play if play.train else play._replace(time=play.turns / frequency)
