"""Flat-top pulses on a QuAM channel, within what QUA can play."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qiskit_spam_qns.instructions import ramp_envelope

if TYPE_CHECKING:
    from quam.components import Channel, Qubit

SHORTEST = 16  # samples of 1 ns
_CLOCK = 4e-9
_CYCLES = (4, 2**24 - 1)
_SCALES = (-2.0, 2 - 2**-16)


def output_limit(channel: Channel) -> float:
    """Return the largest amplitude of a channel's port: in volts, or 1 for a microwave port."""
    from quam.components import MWChannel

    if isinstance(channel, MWChannel):
        return 1.0
    port = getattr(channel, "opx_output", None) or getattr(channel, "opx_output_I", None)
    return 2.5 if getattr(port, "output_mode", None) == "amplified" else 0.5 - 2**-16


class FlatTop:
    """A stored pulse of ``amplitude``, with ramps of ``samples`` ns, to scale and stretch."""

    def __init__(self, qubit: Qubit, channel: Channel, amplitude: float, samples: int) -> None:
        self.qubit, self.channel, self.amplitude, self.samples = qubit, channel, amplitude, samples
        largest = output_limit(channel) / amplitude
        self.scales = max(_SCALES[0], -largest), min(_SCALES[1], largest)

    def store(self) -> None:
        """Add the pulses to the channel's operations."""
        from quam.components.pulses import SquarePulse, WaveformPulse

        operations = self.channel.operations
        operations["spin_lock"] = SquarePulse(length=SHORTEST, amplitude=self.amplitude)
        for name in ("spin_lock_rise", "spin_lock_fall"):
            operations.pop(name, None)  # of a saved QuAM
        if self.samples:
            rise = (self.amplitude * ramp_envelope(self.samples)).tolist()
            extra = {"waveform_Q": [0.0] * self.samples} if self.channel is self.qubit.xy else {}
            operations["spin_lock_rise"] = WaveformPulse(waveform_I=rise, **extra)
            operations["spin_lock_fall"] = WaveformPulse(waveform_I=rise[::-1], **extra)

    def check(self, scale: float, ramp: float, duration: float | None = None) -> None:
        """Raise ValueError unless the pulse would be played as asked."""
        name, operations = self.channel.name, self.channel.operations
        stored = (
            getattr(operations.get("spin_lock"), "amplitude", None),
            getattr(operations.get("spin_lock_rise"), "length", 0),
        )
        if stored != (self.amplitude, self.samples):
            raise ValueError(
                f"The spin_lock pulses of {name} have changed since add_qm_drives made them for "
                "this backend. Use the backend that was given its drives last, or a new one."
            )
        if round(ramp * 1e9) != self.samples:
            raise ValueError(
                f"The experiment's ramp is {ramp * 1e9:g} ns, but add_qm_drives stored ramps of "
                f"{self.samples} ns. Call set_experiment_options(ramp={self.samples}e-9)."
            )
        if not self.scales[0] <= scale <= self.scales[1]:
            raise ValueError(
                f"The amplitude {scale:g} is outside QUA's range on {name}, {self.scales[0]:.4g} "
                f"to just under {self.scales[1]:.4g} at a full scale of {self.amplitude:g}. Lower "
                "the frequency, or change full_scale and calibrate again."
            )
        if duration is not None and not _CYCLES[0] <= _cycles(duration, ramp) <= _CYCLES[1]:
            raise ValueError(
                f"QUA plays flat tops of 16 ns to 67 ms, not {duration - 2 * ramp:g} s. Lengthen "
                "a short one; split a long one with the option max_pulse_length."
            )

    def play(self, scale: float, ramp: float, duration: float) -> None:
        """Add the pulse to the QUA program that is being written."""
        self.qubit.align()  # the provider drops barriers
        if self.samples:
            self.channel.play("spin_lock_rise", amplitude_scale=scale)
        self.channel.play("spin_lock", amplitude_scale=scale, duration=_cycles(duration, ramp))
        if self.samples:
            self.channel.play("spin_lock_fall", amplitude_scale=scale)
        self.qubit.align()


def _cycles(duration: float, ramp: float) -> int:
    return round((duration - 2 * ramp) / _CLOCK)
