"""The analysis of a Rabi calibration."""

from __future__ import annotations

import warnings
from collections import defaultdict

import numpy as np
from matplotlib.figure import Figure
from qiskit_experiments.framework import AnalysisResultData

from qiskit_spam_qns.amplitude_map import AmplitudeMap
from qiskit_spam_qns.analysis.base import CalibrationAnalysis
from qiskit_spam_qns.analysis.counts import outcomes
from qiskit_spam_qns.estimation.calibration.rabi import fit_rabi
from qiskit_spam_qns.host import Datum
from qiskit_spam_qns.plots.rabi import draw_calibration


class RabiCalibrationAnalysis(CalibrationAnalysis):
    """Gives a ``rabi_frequency`` for each amplitude, and the ``amplitude_map`` of the good ones."""

    def _analyse(self, data: list[Datum]) -> tuple[list[AnalysisResultData], list[Figure]]:
        curves = defaultdict(list)
        for datum in data:
            if "amplitude" in (setting := datum.get("metadata") or {}):
                bits, counts = outcomes(datum, 1)
                point = setting["time"], counts[bits[:, 0] == 0].sum(), counts.sum()
                curves[setting["amplitude"]].append(point)
        entries, fits = [], {}
        good: dict[float, float] = {}
        for amplitude, points in sorted(curves.items()):
            if len(points) < 10:  # a job failed
                continue
            fit = fit_rabi(*np.array(points).T)
            if not fit.reason and fit.frequency.n <= max(good.values(), default=0):
                fit = fit._replace(reason="the frequency no longer rises: the amplifier saturates")
            fits[amplitude] = fit
            good |= {} if fit.reason else {amplitude: fit.frequency.n}
            entries.append(_entry("rabi_frequency", fit.frequency, fit.reason, amplitude=amplitude))
        mapping = AmplitudeMap(list(good), list(good.values())) if len(good) > 1 else None
        reason = "some amplitudes are bad, and left out" if len(good) < len(curves) else ""
        if mapping:
            entries.append(_entry("amplitude_map", mapping, reason))
        else:
            reasons = "; ".join(dict.fromkeys(fit.reason for fit in fits.values() if fit.reason))
            warnings.warn(f"Too few amplitudes are good for a map: {reasons}.", stacklevel=1)
        return entries, [draw_calibration(fits, mapping)] if self._draws(bad=bool(reason)) else []


def _entry(name: str, value: object, reason: str, **extra: object) -> AnalysisResultData:
    extra |= {"unit": "Hz", "reason": reason}
    return AnalysisResultData(name, value, quality="bad" if reason else "good", extra=extra)
