"""The one mechanism behind the four protocols."""

from __future__ import annotations

import math
import warnings
from collections import Counter
from collections.abc import Sequence

from qiskit.providers import Backend, Options
from qiskit_experiments.framework import BaseAnalysis

from qiskit_spam_qns import checks
from qiskit_spam_qns.amplitude_map import AmplitudeMap
from qiskit_spam_qns.analysis.by_qubit import BY_QUBIT, value_for
from qiskit_spam_qns.analysis.counts import setting_label
from qiskit_spam_qns.drives.circuits import CircuitPlan
from qiskit_spam_qns.drives.selection import ROUTES
from qiskit_spam_qns.estimation.curves import MAX_CURVES
from qiskit_spam_qns.estimation.fitting.regime import MIN_PHASE
from qiskit_spam_qns.experiments.base import DeviceExperiment
from qiskit_spam_qns.experiments.jobs import MAX_CIRCUITS, coherence_times
from qiskit_spam_qns.experiments.sweep import Labels, Series, Timed, list_series, plan_sweep
from qiskit_spam_qns.experiments.times import SINGLE, SPREAD, added_rate, default_times

_TWO_LEVEL_LIMIT = 20e6  # Hz; above it, a transmon's rates are off by 1 %


class SpinLockingExperiment(DeviceExperiment):
    """Drive a qubit at a set of frequencies, and watch it decay."""

    _multi_axis = False

    def __init__(
        self,
        physical_qubits: Sequence[int],
        analysis: BaseAnalysis,
        backend: Backend | None,
        **options: object,
    ) -> None:
        super().__init__(physical_qubits, analysis, backend)
        self.set_experiment_options(**options)

    @classmethod
    def _default_experiment_options(cls) -> Options:
        """Default experiment options.

        Experiment Options:
            frequencies (list[float]): Signed Rabi frequencies, in Hz.
            x_drive (str): ``"auto"``, ``"pulse"``, ``"rx"`` or ``"sx"``.
            z_drive (str): ``"auto"``, ``"pulse"``, ``"virtual"`` or ``"pairs"``. ``"auto"``
                takes the first that the backend can play.
            virtual_steps (int): The steps of a virtual z drive. It is an idle, however many
                there are; the paper has 1,000.
            ramp (float): The rise and the fall time of a pulse, in seconds.
            max_pulse_length (float): Longer pulses are split into segments. In seconds.
            calibration (AmplitudeMap): Play x pulses by amplitude and phase, through this map.
        """
        options = super()._default_experiment_options()
        options.update_options(
            frequencies=None,
            x_drive="auto",
            z_drive="auto",
            virtual_steps=1,
            ramp=0.0,
            max_pulse_length=None,
            calibration=None,
        )
        return options

    def set_experiment_options(self, **fields: object) -> None:
        """Check and set experiment options."""
        super().set_experiment_options(**fields)
        if not fields.keys() & {"frequencies", "time", "times"}:
            return
        frequencies = [abs(f) for f in self.experiment_options.frequencies]
        times = [time for time in self._given_times() or [] if time]
        if max(frequencies) < 1e3:
            _warn(f"frequencies are in Hz, and {max(frequencies):g} looks like MHz or kHz.")
        elif times and (phase := 2 * math.pi * min(frequencies) * min(times)) < MIN_PHASE:
            _warn(
                f"|Ω| t ≫ 1 fails: it is {phase:.2g} at {min(frequencies):g} Hz and "
                f"{min(times):g} s. Raise the lowest frequency or the shortest time."
            )
        if times and max(times) > 0.05:
            _warn(f"Times are in seconds, and {max(times):g} looks like µs or ms.")

    def _check_option(self, name: str, value: object) -> object:
        if name == "frequencies":
            value = checks.numbers(name, value)
            if 0 in value:
                raise ValueError("frequencies holds 0, which locks no spin; leave it out.")
        elif name in ("x_drive", "z_drive"):
            checks.choice(name, value, ("auto", *ROUTES[name[0]]))
        elif name == "virtual_steps":
            value = checks.count(name, value)
        elif name == "ramp":
            value = checks.number(name, value, 0)
        elif name in ("time", "max_pulse_length") and value is not None:
            value = checks.positive(name, value)
        elif name == "calibration" and not isinstance(value, AmplitudeMap | None):
            raise ValueError(f"calibration must be an AmplitudeMap, not {value!r}.")
        return super()._check_option(name, value)

    def _given_times(self) -> list[float] | None:
        options = self.experiment_options
        return [options.time] if options.get("time") else options.get("times")

    def _times(self, series: Series) -> Sequence[float]:
        spread = SINGLE if hasattr(self.experiment_options, "time") else SPREAD
        return self._given_times() or default_times(
            series, self.backend, self.physical_qubits, spread
        )

    def _series(self) -> list[Series]:
        return list_series(self._devices(), self.experiment_options, multi_axis=self._multi_axis)

    def _plans(self) -> list[CircuitPlan]:
        self._check_sweep()
        curves = [Timed(series, self._times(series)) for series in self._series()]
        return plan_sweep(curves, [Labels.of(self.backend, q) for q in self.physical_qubits])

    def _check_sweep(self) -> None:
        curves = len(self.experiment_options.frequencies) * (3 if self._multi_axis else 1)
        if (circuits := 2 * curves * len(self._given_times() or range(10))) > MAX_CIRCUITS:
            raise ValueError(
                f"The sweep has about {circuits:,} circuits; the limit is {MAX_CIRCUITS:,}."
            )
        if curves > MAX_CURVES - 2:
            raise ValueError(f"The sweep has {curves:,} curves; the limit is {MAX_CURVES - 2:,}.")

    def _finalize(self) -> None:
        super()._finalize()
        method = self.analysis and self.analysis.options.get("method")
        if hasattr(self.experiment_options, "time") and method not in (None, "standard"):
            raise ValueError(
                f"method={method!r} needs several times, and {type(self).__name__} takes one. "
                f"Use Robust{type(self).__name__}."
            )
        options = vars(self.analysis.options) if self.analysis else {}
        for name in BY_QUBIT & options.keys():  # a missing value must cost no shot
            for qubit in self.physical_qubits:
                value_for(name, options[name], qubit, self.physical_qubits)
        self._warn_of_drive_errors()

    def _warn_of_drive_errors(self) -> None:
        ratios = [
            added_rate(drive, series.frequency, self.backend, qubit) * t2
            for series in self._series()
            for qubit, drive in zip(self.physical_qubits, series.drives, strict=True)
            if (t2 := coherence_times(self.backend, qubit)[1])
        ]
        if max(ratios, default=0) > 1:
            _warn(
                f"By the backend's listed errors, the gates add up to {max(ratios):.1f} times 1/T2 "
                "to the rates. Lower frequencies, with x_drive='sx', take fewer gates."
            )

    def _is_too_fast_for_two_levels(self) -> bool:
        fastest = max(map(abs, self.experiment_options.frequencies))
        return fastest > _TWO_LEVEL_LIMIT and not self._series()[0].drives[0].play(fastest, 0).train

    def _metadata(self) -> dict[str, object]:
        # A composite's child sees only its metadata, and must know what a failed job left out.
        batches = self._launch.batches if self._launch else []
        plans = [plan for batch in batches for plan in batch.plans] or self._plans()
        rows = (plan.rows[0] for plan in plans)
        return {**super()._metadata(), "settings": dict(Counter(map(setting_label, rows)))}


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=5)
