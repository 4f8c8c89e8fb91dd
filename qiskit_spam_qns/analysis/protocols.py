"""The four protocols' analyses. They differ only in their default method."""

from qiskit_spam_qns.analysis.spin_locking import SpinLockingAnalysis


class SingleAxisQNSAnalysis(SpinLockingAnalysis):
    """The analysis of :class:`SingleAxisQNS`, by the ``"standard"`` method."""

    _method = "standard"


class RobustSingleAxisQNSAnalysis(SpinLockingAnalysis):
    """The analysis of :class:`RobustSingleAxisQNS`, by the ``"joint"`` method unless set."""


class MultiAxisQNSAnalysis(SpinLockingAnalysis):
    """The analysis of :class:`MultiAxisQNS`, by the ``"standard"`` method."""

    _method = "standard"


class RobustMultiAxisQNSAnalysis(SpinLockingAnalysis):
    """The analysis of :class:`RobustMultiAxisQNS`, by the ``"joint"`` method unless set."""
