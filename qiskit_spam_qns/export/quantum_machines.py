"""Drives on Quantum Machines' controllers, through ``qiskit-qm-provider``."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from qiskit_spam_qns import checks
from qiskit_spam_qns.amplitude_map import AmplitudeMap
from qiskit_spam_qns.export.qm_backend import adapt, forget_open_machine
from qiskit_spam_qns.export.qua_pulses import SHORTEST, FlatTop, output_limit
from qiskit_spam_qns.instructions import drive_instruction

if TYPE_CHECKING:
    from qiskit_qm_provider import QMBackend

_FULL_SCALE = 0.25  # of the flux pulses; QUA scales a pulse by up to 2


def add_qm_drives(
    backend: QMBackend,
    *,
    full_scale: float,
    ramp: float = 0.0,
    flux: Mapping[int, AmplitudeMap] | None = None,
) -> None:
    """Give a ``QMBackend`` the drive instructions, so that it can play ``"pulse"`` drives.

    This adds the operations ``spin_lock``, and with a ramp ``spin_lock_rise`` and
    ``spin_lock_fall``, to each qubit's channels in the QuAM. From then on the backend resets a
    qubit's frame after each shot.

    Args:
        backend: The backend. Its qubits need an ``xy`` channel.
        full_scale: The QuAM amplitude of an x pulse of amplitude 1.
        ramp: In seconds: 0, or a multiple of 4 ns from 16 ns. Experiments must use the same.
        flux: By qubit, the map from a pulse's amplitude on its ``z`` channel, in volts, to the
            shift of its frequency. Only these qubits get a z drive.
    """
    provider = checks.extra("qiskit_qm_provider", "qm")
    checks.positive("full_scale", full_scale)
    samples = round(checks.number("ramp", ramp, 0) * 1e9)
    if samples and (samples < SHORTEST or samples % 4 or abs(samples - ramp * 1e9) > 1e-6):
        raise ValueError(f"ramp must be 0, or a multiple of 4 ns from 16 ns, not {ramp:g} s.")
    if {"x_pulse", "z_drive"} & set(backend.target):
        raise ValueError("This backend already has the drives; make a new one to change them.")
    qubits, flux = dict(enumerate(backend.qubits)), dict(flux or {})
    for channel, indices in (("xy", qubits), ("z", flux)):
        for index in indices:
            if getattr(qubits.get(index), channel, None) is None:
                raise ValueError(f"Qubit {index} has no {channel} channel.")

    for qubit in qubits.values():
        if full_scale > (limit := output_limit(qubit.xy)):
            raise ValueError(
                f"full_scale={full_scale:g} is outside the range of {qubit.xy.name}'s output, "
                f"which ends below {limit:.4g}."
            )

    drives: dict[tuple[str, int], _XPulse | _ZDrive] = {}
    properties: dict[str, dict[tuple[int], object]] = {"x_pulse": {}, "z_drive": {}}
    for index, qubit in qubits.items():
        x = drives["x_pulse", index] = _XPulse(FlatTop(qubit, qubit.xy, full_scale, samples))
        entry = properties["x_pulse"][index,] = provider.QMInstructionProperties(
            qua_pulse_macro=x.play
        )
        entry.check = x.check
        if index in flux:
            pulse = FlatTop(qubit, qubit.z, _FULL_SCALE, samples)
            z = drives["z_drive", index] = _ZDrive(pulse, flux[index])
            entry = properties["z_drive"][index,] = provider.QMInstructionProperties(
                qua_pulse_macro=z.play
            )
            entry.reach = z.reach()

    # Nothing was changed up to here, so a refused call can be corrected and repeated.
    for drive in drives.values():
        drive.pulse.store()
    for name, entries in properties.items():
        if entries:
            backend.target.add_instruction(drive_instruction(name), entries)
    backend.update_target()
    adapt(backend, {key: drive.check for key, drive in drives.items()})
    forget_open_machine(backend)


@dataclass(frozen=True)
class _XPulse:
    pulse: FlatTop

    def check(self, amplitude: float, phase: float, duration: float, ramp: float) -> None:
        if abs(math.sin(phase)) > 1e-9:
            raise ValueError(f"An x pulse has the phase 0 or π, not {phase:g}.")
        self.pulse.check(amplitude * round(math.cos(phase)), ramp, duration)

    def play(self, amplitude: float, phase: float, duration: float, ramp: float) -> None:
        self.pulse.play(amplitude * round(math.cos(phase)), ramp, duration)


@dataclass(frozen=True)
class _ZDrive:
    pulse: FlatTop
    shifts: AmplitudeMap

    def reach(self) -> tuple[float, float]:
        """Return the lowest and highest shift, in Hz, that both the map and QUA cover."""
        low, high = (scale * _FULL_SCALE for scale in self.pulse.scales)
        volts = max(low, self.shifts.amplitudes[0]), min(high, self.shifts.amplitudes[-1])
        if volts[0] >= volts[1]:
            raise ValueError(
                f"The flux map of {self.pulse.channel.name} is outside QUA's range, "
                f"{low:.4g} to {high:.4g} V. Give its amplitudes in volts."
            )
        # The map's own points exactly, so that rounding does not put its ends out of reach
        points = dict(zip(self.shifts.amplitudes, self.shifts.frequencies, strict=True))
        ends = [points.get(end, self.shifts.frequency(end)) for end in volts]
        return min(ends), max(ends)

    def check(self, frequency: float, duration: float, ramp: float) -> None:
        self.pulse.check(self.shifts.amplitude(frequency) / _FULL_SCALE, ramp, duration)

    def play(self, frequency: float, duration: float, ramp: float) -> None:
        self.pulse.play(self.shifts.amplitude(frequency) / _FULL_SCALE, ramp, duration)
