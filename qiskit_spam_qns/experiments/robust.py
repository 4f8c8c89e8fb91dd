"""What the SPAM-robust protocols add: several times, planning, and a measured α_SP."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qiskit.providers import Options
from qiskit_experiments.framework import ExperimentData

from qiskit_spam_qns import checks
from qiskit_spam_qns.drives.circuits import CircuitPlan
from qiskit_spam_qns.experiments.planning import PLAN_VERSION, Plan, make_plan
from qiskit_spam_qns.experiments.preparation import check_readout_wait, readout_plans
from qiskit_spam_qns.experiments.spin_locking import SpinLockingExperiment
from qiskit_spam_qns.experiments.sweep import Series
from qiskit_spam_qns.result import QNSResult

_READOUT_REPEATS = 25  # at 2,000 shots, 50,000 a preparation


class RobustExperiment(SpinLockingExperiment):
    """A spin-locking experiment with several times a curve."""

    @classmethod
    def _default_experiment_options(cls) -> Options:
        """Default experiment options.

        Experiment Options:
            times (list[float]): In seconds. None chooses them from the backend's T1 and T2.
            measure_preparation (bool): Add the circuits of :class:`StatePreparationError`, and
                use the α_SP that they give.
            readout_wait (float): The wait between those circuits' readouts, in seconds.
            planned (dict): Each curve's times and the pilot's counts. :meth:`plan` sets it.
        """
        options = super()._default_experiment_options()
        options.update_options(
            times=None, measure_preparation=False, readout_wait=0.0, planned=None
        )
        return options

    def plan(self, pilot: ExperimentData | QNSResult, *, shots: int, num_times: int = 10) -> Plan:
        """Choose each curve's times from a short run of this experiment.

        Args:
            pilot: The pilot's ``ExperimentData`` or :class:`QNSResult`.
            shots: The shots of each circuit in the main run.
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
        elif name == "measure_preparation":
            if not isinstance(value, bool | np.bool_):
                raise ValueError(f"measure_preparation must be True or False, not {value!r}.")
            value = bool(value)
        elif name == "readout_wait":
            value = check_readout_wait(value)
        return super()._check_option(name, value)

    def _times(self, series: Series) -> Sequence[float]:
        if not (planned := self.experiment_options.planned):
            return super()._times(series)
        for kind, frequency, times in checks.stored("plan", planned, PLAN_VERSION)["curves"]:
            if (kind, frequency) == series[:2]:
                return times
        raise ValueError("The plan was made for other drives; run the pilot and plan() again.")

    def _plans(self) -> list[CircuitPlan]:
        plans = super()._plans()
        if self.experiment_options.measure_preparation:
            readouts = readout_plans(self._devices(), self.experiment_options.readout_wait)
            for place in np.linspace(len(plans) // 2, 0, _READOUT_REPEATS).astype(int):
                plans[2 * place : 2 * place] = readouts
        return plans

    def _metadata(self) -> dict[str, object]:
        planned = self.experiment_options.planned
        return {**super()._metadata(), **({"pilot": planned["pilot"]} if planned else {})}
