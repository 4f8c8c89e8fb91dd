"""The analysis of repeated readouts."""

from __future__ import annotations

from matplotlib.figure import Figure
from qiskit_experiments.framework import AnalysisResultData

from qiskit_spam_qns.analysis.base import CalibrationAnalysis
from qiskit_spam_qns.analysis.counts import count_readouts
from qiskit_spam_qns.estimation.calibration.preparation import (
    Preparation,
    assignment_matrix,
    fit_preparation,
)
from qiskit_spam_qns.host import Datum


def preparation_entry(name: str, value: object, fit: Preparation) -> AnalysisResultData:
    """Return one result of a repeated-readout fit, with the fit's quality."""
    return AnalysisResultData(
        name,
        value,
        chisq=fit.reduced_chisq,
        quality="bad" if fit.reason else "good",
        extra={"unit": "", "reason": fit.reason},
    )


class StatePreparationErrorAnalysis(CalibrationAnalysis):
    """Gives ``alpha_SP``, ``alpha_M``, ``delta`` and ``assignment_matrix``.

    ``LocalReadoutMitigator([assignment_matrix])`` corrects readout errors alone, where the usual
    calibration would take the preparation's error for the readout's.
    """

    def _analyse(self, data: list[Datum]) -> tuple[list[AnalysisResultData], list[Figure]]:
        fit = fit_preparation(count_readouts(data, 1)[0])
        values = {
            "alpha_SP": fit.alpha_sp,
            "alpha_M": fit.alpha_m,
            "delta": fit.delta,
            "assignment_matrix": assignment_matrix(fit.alpha_m.n, fit.delta.n),
        }
        return [preparation_entry(name, value, fit) for name, value in values.items()], []
