"""The paper's four protocols."""

from __future__ import annotations

from collections.abc import Sequence

from numpy.typing import ArrayLike
from qiskit.providers import Backend, Options

from qiskit_spam_qns.analysis.protocols import (
    MultiAxisQNSAnalysis,
    RobustMultiAxisQNSAnalysis,
    RobustSingleAxisQNSAnalysis,
    SingleAxisQNSAnalysis,
)
from qiskit_spam_qns.experiments.robust import RobustExperiment
from qiskit_spam_qns.experiments.spin_locking import SpinLockingExperiment


class _SingleTimeExperiment(SpinLockingExperiment):
    @classmethod
    def _default_experiment_options(cls) -> Options:
        """Default experiment options.

        Experiment Options:
            time (float): In seconds. None chooses it from the backend's T1 and T2.
        """
        options = super()._default_experiment_options()
        options.time = None
        return options


class SingleAxisQNS(_SingleTimeExperiment):
    """Protocol 1: the dephasing spectrum from x drives at one time, with no SPAM correction.

    Args:
        physical_qubits: One qubit, as a list.
        frequencies: Signed Rabi frequencies, in Hz.
        time: In seconds. None chooses it from the backend's T1 and T2.
        backend: Where to run.
    """

    def __init__(
        self,
        physical_qubits: Sequence[int],
        frequencies: ArrayLike,
        time: float | None = None,
        backend: Backend | None = None,
    ) -> None:
        analysis = SingleAxisQNSAnalysis()
        super().__init__(physical_qubits, analysis, backend, frequencies=frequencies, time=time)


class RobustSingleAxisQNS(RobustExperiment):
    """Protocol 2: the dephasing spectrum, α_M and δ, from x drives at several times.

    Args:
        physical_qubits: One qubit, as a list.
        frequencies: Signed Rabi frequencies, in Hz.
        times: In seconds. None chooses them from the backend's T1 and T2.
        backend: Where to run.
    """

    def __init__(
        self,
        physical_qubits: Sequence[int],
        frequencies: ArrayLike,
        times: ArrayLike | None = None,
        backend: Backend | None = None,
    ) -> None:
        analysis = RobustSingleAxisQNSAnalysis()
        super().__init__(physical_qubits, analysis, backend, frequencies=frequencies, times=times)


class MultiAxisQNS(_SingleTimeExperiment):
    """Protocol 3: all spectra from x and z drives at one time, with no SPAM correction.

    Args:
        physical_qubits: One qubit, as a list.
        frequencies: Signed Rabi frequencies, in Hz. The z drives run at +f and −f.
        time: In seconds. None chooses it from the backend's T1 and T2.
        backend: Where to run.
    """

    _multi_axis = True

    def __init__(
        self,
        physical_qubits: Sequence[int],
        frequencies: ArrayLike,
        time: float | None = None,
        backend: Backend | None = None,
    ) -> None:
        analysis = MultiAxisQNSAnalysis()
        super().__init__(physical_qubits, analysis, backend, frequencies=frequencies, time=time)


class RobustMultiAxisQNS(RobustExperiment):
    """Protocol 4: all spectra, α_M and δ, from x and z drives at several times.

    Args:
        physical_qubits: One qubit, as a list.
        frequencies: Signed Rabi frequencies, in Hz. The z drives run at +f and −f.
        times: In seconds. None chooses them from the backend's T1 and T2.
        backend: Where to run.
    """

    _multi_axis = True

    def __init__(
        self,
        physical_qubits: Sequence[int],
        frequencies: ArrayLike,
        times: ArrayLike | None = None,
        backend: Backend | None = None,
    ) -> None:
        analysis = RobustMultiAxisQNSAnalysis()
        super().__init__(physical_qubits, analysis, backend, frequencies=frequencies, times=times)
