"""Drives on Quantum Machines' controllers, through ``qiskit-qm-provider``."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from qiskit_spam_qns import checks
from qiskit_spam_qns.amplitude_map import AmplitudeMap
from qiskit_spam_qns.instructions import drive_instruction, ramp_envelope

if TYPE_CHECKING:
    from qiskit_qm_provider import QMBackend
    from quam.components import Channel, Qubit

_CLOCK = 4e-9
_SHORTEST = 16  # samples of 1 ns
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
    ``spin_lock_fall``, to each qubit's channels in the QuAM.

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
    if samples and (samples < _SHORTEST or samples % 4 or abs(samples - ramp * 1e9) > 1e-6):
        raise ValueError(f"ramp must be 0, or a multiple of 4 ns from 16 ns, not {ramp:g} s.")
    if {"x_pulse", "z_drive"} & set(backend.target):
        raise ValueError("This backend already has the drives; make a new one to change them.")
    qubits, flux = dict(enumerate(backend.qubits)), dict(flux or {})
    for channel, indices in (("xy", qubits), ("z", flux)):
        for index in indices:
            if getattr(qubits.get(index), channel, None) is None:
                raise ValueError(f"Qubit {index} has no {channel} channel.")

    x_pulses, z_drives = {}, {}
    for index, qubit in qubits.items():
        macro = _x_macro(_player(qubit, qubit.xy, full_scale, samples))
        x_pulses[(index,)] = provider.QMInstructionProperties(qua_pulse_macro=macro)
    for index, shifts in flux.items():
        macro = _z_macro(_player(qubits[index], qubits[index].z, _FULL_SCALE, samples), shifts)
        z_drives[(index,)] = provider.QMInstructionProperties(qua_pulse_macro=macro)
        z_drives[(index,)].reach = (min(shifts.frequencies), max(shifts.frequencies))
    for name, properties in (("x_pulse", x_pulses), ("z_drive", z_drives)):
        if properties:
            backend.target.add_instruction(drive_instruction(name), properties)
    backend.update_target()


def _player(qubit: Qubit, channel: Channel, amplitude: float, samples: int) -> Callable:
    """Add the pulses to a channel, and return a function that plays a flat top from them."""
    from quam.components.pulses import SquarePulse, WaveformPulse

    operations = {"spin_lock": SquarePulse(length=_SHORTEST, amplitude=amplitude)}
    if samples:
        rise = (amplitude * ramp_envelope(samples)).tolist()
        quadrature = {} if channel is not qubit.xy else {"waveform_Q": [0.0] * samples}
        operations["spin_lock_rise"] = WaveformPulse(waveform_I=rise, **quadrature)
        operations["spin_lock_fall"] = WaveformPulse(waveform_I=rise[::-1], **quadrature)
    channel.operations.update(operations)

    def play(scale: float, duration: float, ramp: float) -> None:
        if round(ramp * 1e9) != samples:
            raise ValueError(f"The experiment's ramp must be add_qm_drives' {samples} ns.")
        qubit.align()  # the provider drops barriers
        if samples:
            channel.play("spin_lock_rise", amplitude_scale=scale)
        channel.play(
            "spin_lock", amplitude_scale=scale, duration=round((duration - 2 * ramp) / _CLOCK)
        )
        if samples:
            channel.play("spin_lock_fall", amplitude_scale=scale)
        qubit.align()

    return play


def _x_macro(play: Callable) -> Callable:
    def x_pulse(amplitude: float, phase: float, duration: float, ramp: float) -> None:
        if abs(math.sin(phase)) > 1e-9:
            raise ValueError(f"An x pulse has the phase 0 or π, not {phase:g}.")
        play(amplitude * round(math.cos(phase)), duration, ramp)

    return x_pulse


def _z_macro(play: Callable, shifts: AmplitudeMap) -> Callable:
    def z_drive(frequency: float, duration: float, ramp: float) -> None:
        play(shifts.amplitude(frequency) / _FULL_SCALE, duration, ramp)

    return z_drive
