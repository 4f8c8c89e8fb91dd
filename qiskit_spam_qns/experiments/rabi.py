"""The calibration of a pulse's amplitude."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from qiskit.providers import Backend, Options

from qiskit_spam_qns import checks
from qiskit_spam_qns.analysis.rabi import RabiCalibrationAnalysis
from qiskit_spam_qns.drives.circuits import CircuitPlan
from qiskit_spam_qns.experiments.base import DeviceExperiment

# In periods of the expected frequency; unevenly spaced, so that no other frequency is an alias.
_PERIODS = 8 * (np.arange(1, 33) / 32) ** 1.3


class RabiCalibration(DeviceExperiment):
    """Measure Rabi oscillations at several amplitudes, for an :class:`AmplitudeMap`.

    Args:
        physical_qubits: One qubit, as a list.
        amplitudes: In the instrument's units, up to 1. They must span the frequencies to play.
        max_frequency: The Rabi frequency in Hz at the largest amplitude, within a factor 2.
        backend: Where to run. It needs the ``x_pulse`` instruction.
    """

    def __init__(
        self,
        physical_qubits: Sequence[int],
        amplitudes: ArrayLike,
        max_frequency: float,
        backend: Backend | None = None,
    ) -> None:
        super().__init__(physical_qubits, RabiCalibrationAnalysis(), backend)
        self.set_experiment_options(amplitudes=amplitudes, max_frequency=max_frequency)

    @classmethod
    def _default_experiment_options(cls) -> Options:
        """Default experiment options.

        Experiment Options:
            amplitudes (list[float]): As in the constructor.
            max_frequency (float): As in the constructor.
            ramp (float): The rise and the fall time of a pulse, in seconds.
        """
        options = super()._default_experiment_options()
        options.update_options(amplitudes=None, max_frequency=None, ramp=0.0)
        return options

    def _check_option(self, name: str, value: object) -> object:
        if name == "amplitudes":
            distinct = {checks.number(name, a, 1e-9, 1) for a in checks.numbers(name, value)}
            if len(distinct) < 2:
                raise ValueError("amplitudes must hold at least two.")
            value = sorted(distinct)
        elif name == "max_frequency":
            value = checks.number("max_frequency, in Hz,", value, 100)
        elif name == "ramp":
            value = checks.number(name, value, 0)
        return super()._check_option(name, value)

    def _plans(self) -> list[CircuitPlan]:
        options, (device,) = self.experiment_options, self._devices()
        if "x_pulse" not in device.instructions:
            raise ValueError("The backend has no x_pulse instruction to calibrate.")
        ramp = device.round(options.ramp)
        plans = []
        for amplitude in options.amplitudes:
            expected = options.max_frequency * amplitude / max(options.amplitudes)
            flats = sorted({device.round(periods / expected) for periods in _PERIODS} - {0.0})
            if len(flats) < len(_PERIODS) * 3 // 4:
                raise ValueError(f"The time grid is too coarse for {expected / 1e6:g} MHz.")
            for flat in flats:
                pulse = ("x_pulse", amplitude, 0.0, flat + 2 * ramp, ramp)
                lane = (((pulse,), 1), ((("measure",),), 1))
                plans.append(CircuitPlan([lane], {"amplitude": amplitude, "time": float(flat)}))
        return plans
