"""A robust protocol on many qubits at once."""

from __future__ import annotations

from collections.abc import Sequence

from numpy.typing import ArrayLike
from qiskit.providers import Backend

from qiskit_spam_qns.analysis.protocols import (
    RobustMultiAxisQNSAnalysis,
    RobustSingleAxisQNSAnalysis,
)
from qiskit_spam_qns.experiments.robust import RobustExperiment


class ManyQubitQNS(RobustExperiment):
    """Protocol 4 or 2 on many qubits, in the device time of one.

    The qubits share their times. What the grid leaves unequal is padded before the preparation,
    so that each qubit is read as soon as its drive ends. The analysis gives each qubit its
    results, and draws one map. Its options ``alpha_sp`` and ``t1`` take one value for all, a dict
    by qubit, or a list in the order of ``physical_qubits``.

    Args:
        physical_qubits: The qubits.
        frequencies: Signed Rabi frequencies, in Hz.
        times: In seconds. None chooses them from the median T1 and T2.
        backend: Where to run.
        multi_axis: False leaves out the z drives.
    """

    _many_qubits = True

    def __init__(
        self,
        physical_qubits: Sequence[int],
        frequencies: ArrayLike,
        times: ArrayLike | None = None,
        backend: Backend | None = None,
        *,
        multi_axis: bool = True,
    ) -> None:
        self._multi_axis = multi_axis
        analysis = RobustMultiAxisQNSAnalysis() if multi_axis else RobustSingleAxisQNSAnalysis()
        super().__init__(physical_qubits, analysis, backend, frequencies=frequencies, times=times)
