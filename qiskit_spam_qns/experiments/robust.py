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
from qiskit_spam_qns.experiments.planning import PLAN_VERSION, Plan, make_plan
from qiskit_spam_qns.experiments.preparation import check_readout_wait, readout_plans
from qiskit_spam_qns.experiments.routes import choose_x_route
from qiskit_spam_qns.experiments.self_calibration import calibrate, with_echo
from qiskit_spam_qns.experiments.spin_locking import SpinLockingExperiment
from qiskit_spam_qns.experiments.sweep import Labels, Series, Timed, list_series
from qiskit_spam_qns.result import QNSResult

_READOUT_REPEATS = 25  # at 2,000 shots, 50,000 a preparation
_TWO_LEVEL_LIMIT = 20e6  # Hz; above it, a transmon's rates are off by 1 %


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

    def plan(self, pilot: ExperimentData | QNSResult, *, shots: int, num_times: int = 10) -> Plan:
        """Choose each curve's times from a short run of this experiment.

        Args:
            pilot: The pilot's ``ExperimentData`` or :class:`QNSResult`.
            shots: The shots of each setting in the main run.
            num_times: The times of each curve; two of them test the model.

        Returns:
            A plan. Print it for the errors and the device time to expect, then call its ``run``.
        """
        shots, num_times = checks.count("shots", shots), checks.count("num_times", num_times, 3)
        return make_plan(self, self._series(), pilot, shots, num_times)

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
            if not isinstance(value, bool | np.bool_):
                raise ValueError(f"{name} must be True or False, not {value!r}.")
            value = bool(value)
        elif name == "readout_wait":
            value = check_readout_wait(value)
        return super()._check_option(name, value)

    def _times(self, series: Series) -> Sequence[float]:
        if not (planned := self.experiment_options.planned):
            return super()._times(series)
        for kind, frequency, times in checks.stored("plan", planned, PLAN_VERSION)["curves"]:
            if (kind, frequency) == (series.kind.replace("echo", "aligned"), series.frequency):
                return times
        raise ValueError("The plan was made for other drives; run the pilot and plan() again.")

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
        plans = super()._plans()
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

    def _passes(self, count: int) -> list[list[CircuitPlan]]:
        self._check_sweep()
        backend, qubits = self.backend, self.physical_qubits
        plain = [Timed(series, self._times(series)) for series in super()._series()]
        # Another route for the x drives must not make them longer.
        sweep = [
            Timed(series, self._times(series) if series.kind == "echo" else times)
            for series, (_, times) in zip(self._series(), plain, strict=True)
        ]
        added = calibrate(sweep, plain, self._devices(), backend, qubits)
        pulsed = isinstance(sweep[0].series.drives[0], PulseDrive)
        return plan_passes(
            [*sweep, *added.curves],
            [Labels.of(backend, qubit, third_level=pulsed) for qubit in qubits],
            count,
            halve_calibrations=added.halved,
            others=self._readouts() * _READOUT_REPEATS,
        )

    def _warn_of_drive_errors(self) -> None:
        if not self.experiment_options.self_calibrate:
            super()._warn_of_drive_errors()
        fastest = max(map(abs, self.experiment_options.frequencies))
        pulsed = isinstance(self._series()[0].drives[0], PulseDrive)
        listed = self.experiment_options.self_calibrate and all(
            listed_anharmonicity(self.backend, qubit) for qubit in self.physical_qubits
        )
        given = self.analysis and self.analysis.options.get("anharmonicity")
        if pulsed and fastest > _TWO_LEVEL_LIMIT and not (listed or given):
            warnings.warn(
                f"At {fastest / 1e6:g} MHz a transmon's third level changes the rates, and passes "
                "for quantum noise. Set the analysis option anharmonicity to correct for it.",
                stacklevel=5,
            )

    def _metadata(self) -> dict[str, object]:
        planned = self.experiment_options.planned
        return {**super()._metadata(), **({"pilot": planned["pilot"]} if planned else {})}
