"""One round of a survey: any curves, each at its own times, analysed with the rounds before it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike
from qiskit.providers import Backend

from qiskit_spam_qns import checks
from qiskit_spam_qns.analysis.protocols import RobustMultiAxisQNSAnalysis
from qiskit_spam_qns.drives.calibrations import Echo, Idle
from qiskit_spam_qns.drives.selection import Drive, select_drive
from qiskit_spam_qns.experiments.planning import PLAN_VERSION
from qiskit_spam_qns.experiments.robust import RobustExperiment
from qiskit_spam_qns.experiments.self_calibration import Calibrations, all_calibrations
from qiskit_spam_qns.experiments.sweep import Series, Timed


class Request(TypedDict):
    """A curve of a round. ``kind`` is ``"x"``, ``"z"`` or ``"echo"``; z at 0 is an idle."""

    kind: str
    frequency: float
    times: list[float]
    preps: str
    reach: float


class Survey(RobustExperiment):
    """A round of :func:`survey`, whose curves are in the option ``planned``.

    Stored surveys name this class: do not move it.
    """

    def __init__(
        self, physical_qubits: Sequence[int], frequencies: ArrayLike, backend: Backend | None = None
    ) -> None:
        analysis = RobustMultiAxisQNSAnalysis()
        super().__init__(physical_qubits, analysis, backend, frequencies=frequencies)

    def drive(self, kind: str) -> Drive | None:
        """Return the x drive, or a z drive that really shifts the qubit, if there is one."""
        if kind == "x":
            return self._series()[0].drives[0]
        (device,), asked = self._devices(), self.experiment_options.z_drive
        for route in ("pulse", "pairs") if asked == "auto" else {asked} - {"virtual"}:
            try:
                return select_drive("z", device, self.experiment_options, route)
            except ValueError:
                if asked != "auto":
                    raise
        return None

    def _check_sweep(self) -> None:
        """A round is small by construction."""

    def _curves(self) -> Calibrations:
        planned = checks.stored("plan", self.experiment_options.planned, PLAN_VERSION)
        devices, number = self._devices(), planned["round"]
        (device,), on_x, on_z = devices, self.drive("x"), self.drive("z")
        curves = []
        for request in planned["requests"]:
            kind, frequency = request["kind"], request["frequency"]
            drive = on_x if kind == "x" else on_z if frequency and kind == "z" else Idle(device)
            assert drive is not None
            drive = Echo(device, drive) if kind == "echo" else drive
            series = Series(
                kind, frequency, [drive], preps=request["preps"], reach=request["reach"]
            )
            curves.append(Timed(series._replace(round=number), request["times"]))
        # The x drives are calibrated over the whole band, whichever of them this round plays.
        band = [Timed(series, planned["lifetimes"]) for series in self._series()]
        driven = [curve for curve in curves if curve.series.kind == "z"]
        for series, times in all_calibrations(
            [*band, *driven], devices, self.backend, self.physical_qubits
        ):
            if series.calibrates in planned["calibrate"]:
                every = planned["calibrate"][series.calibrates]
                curves.append(Timed(series._replace(round=number), np.asarray(times)[::every]))
        return Calibrations(curves, halved=False)
