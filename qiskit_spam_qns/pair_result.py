"""The result of a pair's analysis."""

from __future__ import annotations

import dataclasses
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from uncertainties import UFloat

from qiskit_spam_qns import pair_report
from qiskit_spam_qns.base_result import BaseResult
from qiskit_spam_qns.estimation.flags import reason
from qiskit_spam_qns.estimation.pairs.coherence import coherence_interval
from qiskit_spam_qns.estimation.pairs.estimate import UNITS, PairEstimate
from qiskit_spam_qns.estimation.pairs.table import QUBITS, PairLabel, pair_label
from qiskit_spam_qns.files import pair_export, stored_pair
from qiskit_spam_qns.files.writing import replace_files
from qiskit_spam_qns.spectrum import Spectrum
from qiskit_spam_qns.units import Unit

if TYPE_CHECKING:
    from os import PathLike

    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from qiskit_spam_qns.plots.pairs import Truth
    from qiskit_spam_qns.plots.panel import Scale


class Profile(Spectrum):
    """Values against frequency that are not in 1/s: a coherence, or a coupling in Hz."""

    def to_frame(self, unit: Unit = "1/s") -> pd.DataFrame:
        """Return one row a point, in SI units. The other units of a spectrum do not apply."""
        if unit != "1/s":
            raise ValueError(f"{self.name} is no rate, and cannot be given in {unit!r}.")
        return super().to_frame()

    def plot(
        self,
        ax: Axes | None = None,
        *,
        unit: Unit = "1/ms",
        xscale: Scale = "auto",
        yscale: Scale = "auto",
    ) -> Figure:
        """Draw the points on linear axes, couplings in kHz."""
        from qiskit_spam_qns.plots.pairs import draw_alone

        if unit != "1/ms" or not {xscale, yscale} <= {"auto", "linear"}:
            raise ValueError(f"{self.name} is drawn in its own unit, on linear axes.")
        return draw_alone(self, ax)

    def _display(self) -> pd.DataFrame:
        unit, scale = (" (kHz)", 1e3) if UNITS[self.name] else ("", 1.0)
        frame = self.to_frame()
        frame[["frequency", "value", "error"]] /= [1e6, scale, scale]
        labels = {"frequency": "f (MHz)", "value": f"value{unit}", "error": f"1σ{unit}"}
        return frame.rename(columns=labels).round(4)


class PairResult(BaseResult):
    """The dephasing spectra of two qubits, a and b, by name. Each is a :class:`Spectrum`.

    - ``cross_real``, ``cross_imag``: S_ab at +f and −f, in 1/s.
    - ``cross_classical_real``, ``cross_classical_imag``, ``cross_quantum_real``,
      ``cross_quantum_imag``: S_ab(f) ± S_ab(−f)*, in 1/s.
    - ``dephasing_a``, ``dephasing_b``: S_aa and S_bb at ±f, in 1/s; see the notes on T1.
    - ``coherence``: abs(S_ab)/√(S_aa S_bb) at ±f. Quote :attr:`coherence_interval`.
    - ``exchange_real``, ``exchange_imag``: J/2π in Hz. ZZ adds a quarter of itself to the first.
    - ``mismatch``: a's drive frequency less b's, Δ/2π, in Hz.

    Calibrated trains add the ``UFloat`` objects ``gate_decay_a`` and ``gate_decay_b``.

    Attributes:
        counts: The pair's table, in SI units, with any ``alpha_sp`` and ``t1`` that were given.
        curves: One row a drive: its rates as fitted, all in 1/s (rad/s for the exchange and the
            mismatch), the readout that it was fitted with, and why it is bad.
        method: Always ``"joint"``.
        alpha_sp: The two preparations' polarisations that were used.
        t1: For each qubit, the T1 that was subtracted, or None.
        reasons: For each single number, why it is bad, or ``""``.
        notes: The assumptions and corrections behind the numbers.
        reduced_chisq: Of the good curves against shot noise.
        dispersion: The largest factor by which their variances were widened.
        assignment_matrix: P(read row | true column), in the order 00, 01, 10, 11 with a's digit
            first. Qiskit's mitigators put the first qubit last, and so take it for qubits [b, a].
        assignment_errors: Its standard errors.
        assignment_reason: Why it is bad, or ``""``.
    """

    def __init__(self, found: PairEstimate) -> None:
        super().__init__(found.quantities, found.frequencies)
        self.counts: pd.DataFrame = found.counts
        self.curves: pd.DataFrame = found.curves
        self.method: str = "joint"
        self.alpha_sp: tuple[float | UFloat, ...] = found.alpha_sp
        self.t1: tuple[float | UFloat | None, ...] = found.t1
        self.notes: list[str] = found.notes
        self.reduced_chisq: float | None = found.reduced_chisq
        self.dispersion: float = found.dispersion
        self.assignment_matrix: np.ndarray = found.assignment.values.reshape(4, 4).copy()
        self.assignment_errors: np.ndarray = found.assignment.errors.reshape(4, 4).copy()
        self.assignment_reason: str = reason(found.assignment.flags)
        self._found = found

    def _spectrum_type(self, name: str) -> type[Spectrum]:
        return Spectrum if UNITS[name] == "1/s" else Profile

    @property
    def qubit(self) -> PairLabel | None:
        """The qubits (a, b), if the counts name them."""
        if QUBITS[0] not in self.counts:
            return None
        return pair_label([self.counts[name].iloc[0] for name in QUBITS])

    @cached_property
    def coherence_interval(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper ends of the coherence's 95 % interval, at each of its frequencies.

        Noise biases the coherence itself upward near zero. This interval holds there too.
        """
        return coherence_interval(self._quantities)

    def to_frame(self) -> pd.DataFrame:
        """Return every number in one long table, in SI units, with the qubits last if named."""
        return pair_export.long_table(self)

    def export(self, path: str | PathLike[str]) -> None:
        """Write the results, with their units and conventions, to a .csv or .json file."""
        replace_files({Path(path): pair_export.spectra_file(self, Path(path))})

    def plot_spectra(self, truth: Truth | None = None) -> Figure:
        """Draw the cross-spectrum, the coherence, each qubit's spectrum, and the drives' terms.

        Args:
            truth: A :class:`SimulatedBackend`, or a function of the signed frequencies that
                returns a DataFrame with ``dephasing_a``, ``dephasing_b`` and the complex ``cross``.
        """
        from qiskit_spam_qns.plots.pairs import draw_spectra

        return draw_spectra(self, truth)

    def plot_decays(self) -> Figure:
        """Draw the measured means with their fits and residuals, a row for each frequency."""
        from qiskit_spam_qns.plots.pairs import draw_decays

        return draw_decays(self)

    def __repr__(self) -> str:
        return pair_report.as_text(self)

    def _repr_html_(self) -> str:
        return pair_report.as_html(self)

    def __json_encode__(self) -> dict[str, object]:
        return stored_pair.encode(dataclasses.replace(self._found, notes=self.notes))

    @classmethod
    def __json_decode__(cls, value: dict[str, Any]) -> PairResult:
        return cls(stored_pair.decode(value))

    def __getstate__(self) -> dict[str, object]:
        return self.__json_encode__()

    def __setstate__(self, state: dict[str, Any]) -> None:
        PairResult.__init__(self, stored_pair.decode(state))
