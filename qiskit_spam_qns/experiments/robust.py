"""What the SPAM-robust protocols add: several times, self-calibration, plans, a measured α_SP."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np
from qiskit.providers import Options
from qiskit_experiments.framework import ExperimentData

from qiskit_spam_qns import checks
from qiskit_spam_qns.drives.circuits import CircuitPlan
from qiskit_spam_qns.drives.device import listed_anharmonicity
from qiskit_spam_qns.drives.pulses import PulseDrive
from qiskit_spam_qns.experiments.jobs import Batch
from qiskit_spam_qns.experiments.passes import plan_passes
from qiskit_spam_qns.experiments.planning import PLAN_VERSION, Plan, Planner
from qiskit_spam_qns.experiments.preparation import check_readout_wait, readout_plans
from qiskit_spam_qns.experiments.routes import choose_x_route
from qiskit_spam_qns.experiments.self_calibration import (
    Calibrations,
    all_calibrations,
    calibrate,
    with_echo,
)
from qiskit_spam_qns.experiments.spin_locking import SpinLockingExperiment
from qiskit_spam_qns.experiments.sweep import Labels, Series, Timed, list_series, plan_sweep
from qiskit_spam_qns.result import QNSResult

_READOUT_REPEATS = 25  # at 2,000 shots, 50,000 a preparation
_WANTED = ("dephasing_classical", "dephasing_quantum", "excitation", "relaxation")
_OTHER_DRIVES = "The plan was made for other drives; run the pilot and plan() again."


class RobustExperiment(SpinLockingExperiment):
    """A spin-locking experiment with several times a curve."""

    @classmethod
    def _default_experiment_options(cls) -> Options:
        """Default experiment options.

        Experiment Options:
            times (list[float]): In seconds. None chooses them from the backend's T1 and T2.
            self_calibrate (bool): Measure and remove the drives' own errors: add calibration
                circuits, flip half of the readouts, and run in shuffled passes. False gives the
                paper's plain circuits.
            measure_preparation (bool): Add the circuits of :class:`StatePreparationError`, and
                use the α_SP that they give.
            readout_wait (float): The wait between those circuits' readouts, in seconds.
            planned (dict): Each curve's times and the pilot's counts. :meth:`plan` sets it.
        """
        options = super()._default_experiment_options()
        options.update_options(
            times=None,
            self_calibrate=True,
            measure_preparation=False,
            readout_wait=0.0,
            planned=None,
        )
        return options

    def plan(
        self,
        pilot: ExperimentData | QNSResult | None = None,
        device_time: float | None = None,
        error: float | None = None,
        spectra: str | Sequence[str] | None = None,
        *,
        shots: int | None = None,
        num_times: int = 10,
    ) -> Plan:
        """Plan a run for one of ``device_time``, ``error`` and ``shots``.

        Args:
            pilot: A short run of this experiment. Without one, the backend's T1 and T2 are used.
            device_time: The seconds to spend, beside the pilot's. They are shared between the
                curves, preparations, times and calibrations where they tell most.
            error: The rms 1σ error to reach in each of ``spectra``, in 1/s, in the least time.
            spectra: The names of the results that matter. By default S⁺ and S⁻, and with z drives
                ``excitation`` and ``relaxation``. The others are still measured, but less well.
            shots: Instead, give every setting so many shots, and choose only the times.
            num_times: With ``shots``, the times of each curve; two of them test the model.

        Returns:
            A plan. Print it for the errors and the device time to expect, then call its ``run``.
        """
        if sum(given is not None for given in (device_time, error, shots)) != 1:
            raise ValueError("A plan takes exactly one of device_time, error and shots.")
        unplanned = self.copy()
        unplanned.set_experiment_options(planned=None)
        if shots is not None:
            if spectra is not None:
                raise ValueError("With shots every curve gets the same; spectra needs device_time.")
            counts = checks.count("shots", shots), checks.count("num_times", num_times, 3)
            return Planner(unplanned, pilot).for_shots(self._series(), *counts)
        wanted = _WANTED[: 4 if self._multi_axis else 2] if spectra is None else spectra
        names = list(dict.fromkeys([wanted] if isinstance(wanted, str) else wanted))
        if not names:
            raise ValueError("spectra is empty.")
        if error is not None:
            error = checks.positive("error", error)
            return Planner(unplanned, pilot).for_error(unplanned._candidates(), names, error)
        seconds = checks.positive("device_time", device_time)
        return Planner(unplanned, pilot).for_time(unplanned._candidates(), names, seconds)

    def set_experiment_options(self, **fields: object) -> None:
        """Check and set experiment options. New frequencies or times replace a plan."""
        replanned = fields.keys() & {"frequencies", "times"} and self.experiment_options.planned
        super().set_experiment_options(**({"planned": None, **fields} if replanned else fields))

    def _check_option(self, name: str, value: object) -> object:
        if name == "times" and value is not None:
            value = [checks.number(name, time, 0) for time in checks.numbers(name, value)]
            if len(set(value)) < 2:
                raise ValueError("times must hold at least two, to tell SPAM errors from decay.")
        elif name in ("measure_preparation", "self_calibrate"):
            value = checks.switch(name, value)
        elif name == "readout_wait":
            value = check_readout_wait(value)
        return super()._check_option(name, value)

    def _times(self, series: Series) -> Sequence[float]:
        if "curves" not in (planned := self.experiment_options.planned or {}):
            return super()._times(series)
        for kind, frequency, times in checks.stored("plan", planned, PLAN_VERSION)["curves"]:
            if (kind, frequency) == (series.kind.replace("echo", "aligned"), series.frequency):
                return times
        raise ValueError(_OTHER_DRIVES)

    def _series(self) -> list[Series]:
        options, devices = self.experiment_options, self._devices()
        if not options.self_calibrate:
            return super()._series()
        route = choose_x_route(devices, options, self.backend, self.physical_qubits)
        sweep = list_series(devices, options, multi_axis=self._multi_axis, x_route=route)
        return [with_echo(series, devices) for series in sweep]

    def _plans(self) -> list[CircuitPlan]:
        if self.experiment_options.self_calibrate:
            return self._passes(1)[0]
        self._check_sweep()
        labels = [Labels.of(self.backend, qubit) for qubit in self.physical_qubits]
        plans = plan_sweep(self._curves().curves, labels)
        for place in np.linspace(len(plans) // 2, 0, _READOUT_REPEATS).astype(int):
            plans[2 * place : 2 * place] = self._readouts()
        return plans

    def _batches(self, shots: int) -> list[Batch]:
        if not self.experiment_options.self_calibrate or shots < 2:
            return super()._batches(shots)
        first, second = self._passes(2)
        return [Batch(first, shots - shots // 2), Batch(second, shots // 2)]

    def _reads_signals(self) -> bool:
        standard = self.analysis and self.analysis.options.get("method") == "standard"
        return not (standard or self.experiment_options.measure_preparation)

    def _readouts(self) -> list[CircuitPlan]:
        options = self.experiment_options
        plans = readout_plans(self._devices(), options.readout_wait)
        return plans if options.measure_preparation else []

    def _sweep(self) -> tuple[list[Timed], list[Timed]]:
        """Return the curves that measure the spectra, and the same for the plain circuits."""
        plain = [Timed(series, self._times(series)) for series in super()._series()]
        # Another route for the x drives must not make them longer.
        sweep = [
            Timed(series, self._times(series) if series.kind == "echo" else times)
            for series, (_, times) in zip(self._series(), plain, strict=True)
        ]
        return sweep, plain

    def _candidates(self) -> list[Timed]:
        """Return every curve between which a budget can be shared."""
        sweep, _ = self._sweep()
        if not self.experiment_options.self_calibrate:
            return sweep
        return sweep + all_calibrations(sweep, self._devices(), self.backend, self.physical_qubits)

    def _curves(self) -> Calibrations:
        """Return every curve that is played, with its times."""
        options = self.experiment_options
        if "settings" in (options.planned or {}):
            candidates, curves = self._candidates(), []
            for entry in checks.stored("plan", options.planned, PLAN_VERSION)["settings"]:
                series = candidates[min(entry["series"], len(candidates) - 1)].series
                if series[:2] != (entry["kind"], entry["frequency"]):
                    raise ValueError(_OTHER_DRIVES)
                series = series._replace(preps=entry["preps"], repeats=entry["repeats"])
                curves.append(Timed(series, entry["times"]))
            return Calibrations(curves, halved=False)
        sweep, plain = self._sweep()
        if not options.self_calibrate:
            return Calibrations(sweep, halved=False)
        added = calibrate(sweep, plain, self._devices(), self.backend, self.physical_qubits)
        return added._replace(curves=[*sweep, *added.curves])

    def _passes(self, count: int) -> list[list[CircuitPlan]]:
        self._check_sweep()
        curves, halved = self._curves()
        pulsed = isinstance(curves[0].series.drives[0], PulseDrive)
        return plan_passes(
            curves,
            [Labels.of(self.backend, qubit, third_level=pulsed) for qubit in self.physical_qubits],
            count,
            halve_calibrations=halved,
            others=self._readouts() * _READOUT_REPEATS,
        )

    def _warn_of_drive_errors(self) -> None:
        if not self.experiment_options.self_calibrate:
            super()._warn_of_drive_errors()
        fastest = max(map(abs, self.experiment_options.frequencies))
        listed = self.experiment_options.self_calibrate and all(
            listed_anharmonicity(self.backend, qubit) for qubit in self.physical_qubits
        )
        given = self.analysis and self.analysis.options.get("anharmonicity")
        if self._is_too_fast_for_two_levels() and not (listed or given):
            warnings.warn(
                f"At {fastest / 1e6:g} MHz a transmon's third level changes the rates, and passes "
                "for quantum noise. Set the analysis option anharmonicity to correct for it.",
                stacklevel=5,
            )

    def _metadata(self) -> dict[str, object]:
        planned = self.experiment_options.planned
        pilot = planned and planned["pilot"]
        return {**super()._metadata(), **({"pilot": pilot} if pilot else {})}
