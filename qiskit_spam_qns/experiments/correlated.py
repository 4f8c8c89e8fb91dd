"""Spin locking of two qubits at once, for the noise that they share."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from qiskit.providers import Backend, Options

from qiskit_spam_qns import checks
from qiskit_spam_qns.amplitude_map import AmplitudeMap
from qiskit_spam_qns.analysis.correlated import CorrelatedQNSAnalysis
from qiskit_spam_qns.drives.circuits import CircuitPlan
from qiskit_spam_qns.drives.device import Play
from qiskit_spam_qns.drives.selection import Drive, select_drive
from qiskit_spam_qns.estimation.curves import round_frequency
from qiskit_spam_qns.experiments.jobs import MAX_CIRCUITS
from qiskit_spam_qns.experiments.pair_sweep import CIRCUITS_A_TIME, in_step, plan_pairs
from qiskit_spam_qns.experiments.routes import choose_x_route
from qiskit_spam_qns.experiments.self_calibration import calibration_curves
from qiskit_spam_qns.experiments.spin_locking import SpinLockingExperiment
from qiskit_spam_qns.experiments.sweep import Labels, Series, Timed
from qiskit_spam_qns.experiments.times import default_times

# In lifetimes. No two steps are alike, so that a fast exchange does not alias onto a slow one.
_SPREAD = 2 * (np.arange(1, 11) / 10) ** 1.85
_FEWEST_TIMES = 4
_CALIBRATION_TIMES = 5
_T1_REPEATS = 3


class CorrelatedQNS(SpinLockingExperiment):
    """Lock two qubits at the same frequency, and measure the dephasing noise that they share.

    Each time takes 48 circuits, so the default is 500 shots a circuit.

    Args:
        physical_qubits: The qubits ``[a, b]``, or disjoint pairs ``[(a, b), (c, d)]``, which run
            side by side in the device time of one.
        frequencies: Rabi frequencies, in Hz. Each gives the spectra at both +f and −f.
        times: At least four, unevenly spaced, in seconds. None chooses them from T1 and T2.
        backend: Where to run.
    """

    _many_qubits = True

    def __init__(
        self,
        physical_qubits: Sequence[int] | Sequence[Sequence[int]],
        frequencies: ArrayLike,
        times: ArrayLike | None = None,
        backend: Backend | None = None,
    ) -> None:
        super().__init__(
            _flatten(physical_qubits),
            CorrelatedQNSAnalysis(),
            backend,
            frequencies=frequencies,
            times=times,
        )

    @classmethod
    def _default_experiment_options(cls) -> Options:
        """Default experiment options.

        Experiment Options:
            times (list[float]): In seconds. None chooses them from the backend's T1 and T2.
            self_calibrate (bool): Add circuits that measure each qubit's T1 and gate error, and
                remove both from its own spectrum.
            calibration (list[AmplitudeMap]): Play pulses by amplitude, through each qubit's map.
            gains (list[float]): A factor on each qubit's Rabi frequency, to trim a mismatch that
                an earlier run found. For pulses and ``rx``.
        """
        options = super()._default_experiment_options()
        options.update_options(times=None, self_calibrate=True, gains=None)
        return options

    @classmethod
    def _default_run_options(cls) -> Options:
        options = super()._default_run_options()
        options.shots = 500
        return options

    def _check_option(self, name: str, value: object) -> object:
        if name == "frequencies":
            value = sorted({abs(f) for f in checks.numbers(name, value)})
        elif name == "times" and value is not None:
            value = [checks.number(name, time, 0) for time in checks.numbers(name, value)]
            if len(set(value)) < _FEWEST_TIMES:
                raise ValueError(
                    f"times must hold at least {_FEWEST_TIMES}, to tell the exchange between two "
                    "qubits from the noise that they share."
                )
        elif name == "self_calibrate":
            value = checks.switch(name, value)
        elif name == "gains" and value is not None:
            value = self._each(name, [checks.number(name, g) for g in checks.numbers(name, value)])
            if not all(0.8 <= gain <= 1.2 for gain in value):
                raise ValueError(f"gains are factors near 1, such as [1, 0.997], not {value}.")
        elif name == "calibration" and value is not None:
            maps = self._each(name, list(value) if isinstance(value, list | tuple) else [value])
            if not all(isinstance(own, AmplitudeMap) for own in maps):
                raise ValueError(f"calibration must hold AmplitudeMaps, not {value!r}.")
            return maps
        return super()._check_option(name, value)

    def _each(self, name: str, values: list) -> list:
        if len(values) != self.num_qubits:
            raise ValueError(f"{name} must be a list with one entry for each of the qubits.")
        return values

    def _times(self, series: Series) -> Sequence[float]:
        return self._given_times() or default_times(
            series, self.backend, self.physical_qubits, _SPREAD
        )

    def _series(self) -> list[Series]:
        options, devices = self.experiment_options, self._devices()
        each = [copy.copy(options) for _ in devices]
        for own, calibration in zip(each, options.calibration or [], strict=False):
            own.calibration = calibration
        route = choose_x_route(devices, each[0], self.backend, self.physical_qubits)
        lengths = [dict(device.durations).get("rx") for device in devices]
        if options.x_drive == "auto" and route == "rx" and lengths[::2] != lengths[1::2]:
            route = "sx"  # its delays make up for unequal gates
        drives = [select_drive("x", *own, route) for own in zip(devices, each, strict=True)]
        if options.gains and route == "sx":
            raise ValueError("The angle of sx is fixed, so gains needs x_drive='pulse' or 'rx'.")
        if options.gains:
            drives = [_Trimmed(*own) for own in zip(drives, options.gains, strict=True)]
        frequencies = sorted({round_frequency(f) for f in options.frequencies})
        return [Series("x", frequency, drives) for frequency in frequencies]

    def _plans(self) -> list[CircuitPlan]:
        qubits, devices = self.physical_qubits, self._devices()
        curves = [Timed(series, self._times(series)) for series in self._series()]
        if (circuits := CIRCUITS_A_TIME * sum(len(c.times) for c in curves)) > MAX_CIRCUITS:
            raise ValueError(f"The sweep has {circuits:,} circuits; the limit is {MAX_CIRCUITS:,}.")
        for series, times in curves:
            plays = [drive.play(series.frequency, max(times)) for drive in series.drives]
            for a, b, *both in zip(qubits[::2], qubits[1::2], plays[::2], plays[1::2], strict=True):
                if not in_step(*both):
                    raise ValueError(
                        f"The gates of the qubits {a} and {b} differ in length, so their trains "
                        f"cannot keep step at {series.frequency / 1e6:g} MHz. Try x_drive='sx'."
                    )
        if self.experiment_options.self_calibrate:
            curves += self._calibrations(curves)
        return plan_pairs(curves, qubits, devices, [Labels.of(self.backend, q) for q in qubits])

    def _calibrations(self, sweep: Sequence[Timed]) -> list[Timed]:
        """Return an idle, for T1, and the folded trains. A tilt is of second order here."""
        found = []
        where = self._devices(), self.backend, self.physical_qubits
        for series, times in calibration_curves(sweep, _CALIBRATION_TIMES, *where):
            if series.kind == "z":
                spread = np.linspace(min(times), 1.5 * max(times), _T1_REPEATS * len(times))
                found.append(Timed(series._replace(calibrates="t1"), spread))
            elif series.kind == "x":
                found.append(Timed(series, times))
        return found

    def _warn_of_drive_errors(self) -> None:
        if not self.experiment_options.self_calibrate:
            super()._warn_of_drive_errors()
        if self._is_too_fast_for_two_levels():
            warnings.warn(
                "At such Rabi frequencies a transmon's third level changes the rates by over 1 %, "
                "and a pair is not corrected for it.",
                stacklevel=5,
            )


@dataclass(frozen=True)
class _Trimmed:
    """A drive that is played a little faster or slower than the table says."""

    drive: Drive
    gain: float

    @property
    def shortest(self) -> float:
        return self.drive.shortest

    def play(self, frequency: float, time: float) -> Play:
        return self.drive.play(frequency * self.gain, time)._replace(frequency=frequency)


def _flatten(qubits: Sequence[int] | Sequence[Sequence[int]]) -> list[int]:
    """Return the qubits pair by pair."""
    try:
        listed = np.array(qubits)
    except ValueError:
        listed = np.array([])
    if not listed.size or listed.size % 2 or listed.ndim > 2 or listed.shape[1:] not in ((), (2,)):
        raise ValueError(
            f"physical_qubits must be a pair, [0, 1], or pairs, [(0, 1), (2, 3)], not {qubits!r}."
        )
    if len(set(flat := listed.ravel().tolist())) < len(flat):
        raise ValueError(f"Pairs that run side by side must not share a qubit, as {qubits!r} do.")
    return flat
