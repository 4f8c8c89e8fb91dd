"""The analysis of a Rabi calibration."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
from qiskit_experiments.framework import AnalysisResultData
from uncertainties import UFloat

from qiskit_spam_qns.amplitude_map import AmplitudeMap
from qiskit_spam_qns.analysis.base import CalibrationAnalysis
from qiskit_spam_qns.analysis.counts import outcomes
from qiskit_spam_qns.estimation.rabi import fit_rabi
from qiskit_spam_qns.plots.rabi import draw_calibration


class RabiCalibrationAnalysis(CalibrationAnalysis):
    """Gives a ``rabi_frequency`` for each amplitude, and the ``amplitude_map`` of the good ones."""

    def _analyse(self, data: list[dict[str, Any]]) -> tuple[list[Any], list[Any]]:
        curves = defaultdict(list)
        for datum in data:
            if "amplitude" in (setting := datum.get("metadata") or {}):
                bits, counts = outcomes(datum, 1)
                point = setting["time"], counts[bits[:, 0] == 0].sum(), counts.sum()
                curves[setting["amplitude"]].append(point)
        entries = []
        good: dict[float, UFloat] = {}
        for amplitude, points in sorted(curves.items()):
            if len(points) < 10:  # a job failed
                continue
            frequency, reason = fit_rabi(*np.array(points).T)
            if not reason and good and frequency.n <= max(f.n for f in good.values()):
                reason = "the frequency does not rise with the amplitude: the amplifier saturates"
            if not reason:
                good[amplitude] = frequency
            extra = {"unit": "Hz", "amplitude": amplitude, "reason": reason}
            quality = "bad" if reason else "good"
            entries.append(
                AnalysisResultData("rabi_frequency", frequency, quality=quality, extra=extra)
            )
        if len(good) < 2:
            return entries, []
        mapping = AmplitudeMap(list(good), [frequency.n for frequency in good.values()])
        bad = len(good) < len(curves)
        extra = {"unit": "Hz", "reason": "some amplitudes are bad, and left out" if bad else ""}
        entries.append(
            AnalysisResultData(
                "amplitude_map", mapping, quality="bad" if bad else "good", extra=extra
            )
        )
        if not self._draws(bad=bad):
            return entries, []
        return entries, [draw_calibration(list(good), list(good.values()), mapping.amplitude)]
