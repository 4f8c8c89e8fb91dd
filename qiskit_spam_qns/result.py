"""The result of an analysis."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
import pandas as pd
from uncertainties import UFloat

from qiskit_spam_qns import report
from qiskit_spam_qns.base_result import BaseResult
from qiskit_spam_qns.estimation.calibration.preparation import assignment_matrix
from qiskit_spam_qns.estimation.estimate import Estimate, SpectrumName, estimate
from qiskit_spam_qns.files import export, stored_result
from qiskit_spam_qns.spectrum import Spectrum
from qiskit_spam_qns.units import Unit

if TYPE_CHECKING:
    from os import PathLike

    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from qiskit_spam_qns.answers.model import NoiseModel
    from qiskit_spam_qns.plots.panel import Scale
    from qiskit_spam_qns.simulation.qubit import SimulatedQubit


NumberName = Literal[
    "dephasing_dc", "alpha", "alpha_M", "delta", "gate_decay", "pair_gate_decay", "leakage"
]


class QNSResult(BaseResult):
    """Spectra and SPAM parameters by name; what the data cannot give is absent.

    Spectra are :class:`Spectrum` objects. The single numbers, such as ``alpha_M``, ``delta``
    and ``dephasing_dc``, are correlated ``UFloat`` objects.

    Attributes:
        counts: The counts table, in SI units.
        curves: One row a drive setting: its rate and drift in 1/s, its lifetime in s (T1ρ or T1),
            its fit, and why it is bad.
        runs: For several runs, each one's SPAM parameters and calibration; else empty.
        method: The estimator.
        alpha_sp: The preparation's polarisation that was used.
        t1: The T1 that was subtracted, or None.
        reasons: For each single number, why it is bad, or ``""``.
        notes: The assumptions and corrections behind the numbers.
        reduced_chisq: Of the good curves against binomial errors; None if nothing is tested.
        dispersion: The largest factor by which variances were widened.
    """

    def __init__(self, found: Estimate) -> None:
        super().__init__(found.quantities, found.frequencies)
        self.counts: pd.DataFrame = found.counts
        self.curves: pd.DataFrame = found.curves
        self.method: str = found.method
        self.alpha_sp: float | UFloat = found.alpha_sp
        self.t1: float | UFloat | None = found.t1
        self.notes: list[str] = found.notes
        self.reduced_chisq: float | None = found.reduced_chisq
        self.runs: pd.DataFrame = found.runs
        self.dispersion: float = found.dispersion
        self._found = found

    @overload
    def __getitem__(self, name: SpectrumName) -> Spectrum: ...
    @overload
    def __getitem__(self, name: NumberName) -> UFloat: ...
    @overload
    def __getitem__(self, name: str) -> Any: ...
    def __getitem__(self, name: str) -> Spectrum | UFloat:
        return super().__getitem__(name)

    @property
    def qubit(self) -> int | str | None:
        """The qubit, if the counts name it."""
        return self.counts["qubit"].tolist()[0] if "qubit" in self.counts else None

    @property
    def alpha_m_interval(self) -> tuple[float, float]:
        """The range α ≤ α_M ≤ 1 − abs(δ), which holds for any α_SP, widened by its 95 % errors."""
        alpha, delta = self["alpha"], self["delta"]
        high = 1 - max(abs(delta.n) - 1.96 * delta.s, 0)
        return min(alpha.n - 1.96 * alpha.s, high), high

    @property
    def quantum_scale_interval(self) -> tuple[float, float]:
        """The factors by which the quantum spectra may be off, if ``alpha_sp`` is wrong."""
        low, high = self.alpha_m_interval
        return self["alpha_M"].n / max(high, 1e-9), self["alpha_M"].n / max(low, 1e-9)

    @property
    def assignment_matrix(self) -> np.ndarray:
        """P(read row | true column), as ``LocalReadoutMitigator`` takes it."""
        return assignment_matrix(self["alpha_M"].n, self["delta"].n)

    def to_frame(self, unit: Unit = "1/s") -> pd.DataFrame:
        """Return every number in one long table, with the qubit last if the counts name it.

        In another ``unit`` (see :meth:`Spectrum.to_frame`), it holds only the spectra that have a
        meaning in it.
        """
        return export.long_table(self, unit)

    def export(self, path: str | PathLike[str]) -> None:
        """Write the results, with their units and conventions, to a .csv or .json file."""
        export.write(self, path)

    def plot_spectra(
        self,
        truth: SimulatedQubit | None = None,
        *,
        names: str | Sequence[str] | None = None,
        ax: Axes | Sequence[Axes] | np.ndarray | None = None,
        unit: Unit = "1/ms",
        xscale: Scale = "auto",
        yscale: Scale = "auto",
        model: NoiseModel | None = None,
        uncorrected: bool = True,
    ) -> Figure:
        """Draw the spectra with 95 % bars, one in each panel.

        Args:
            truth: A simulated qubit, whose spectra are drawn as lines.
            names: The spectra to draw. By default, those that have a meaning in ``unit``.
            ax: Your own axes, one for each panel. They get no legend, and their figure no title.
            unit: As for :meth:`Spectrum.to_frame`.
            xscale: ``"linear"``, ``"log"``, or ``"auto"``: log for a log-spaced sweep.
            yscale: Likewise; ``"auto"`` is log if x is, and the points span a factor of ten.
            model: From :func:`fit_noise_model`, to be drawn as a line.
            uncorrected: Whether to draw the points that ignoring SPAM errors would give.
        """
        from qiskit_spam_qns.plots.spectra import draw_spectra

        if model is not None and not hasattr(model, "components"):
            raise TypeError(f"model takes what fit_noise_model(result) returns, not {model!r}.")
        beside = {}
        if uncorrected and self.method != "standard":
            with suppress(ValueError):  # that method needs both preparations, unflipped
                beside = QNSResult(estimate(self.counts, method="standard", t1=self.t1)).spectra
        scales = xscale, yscale
        return draw_spectra(
            self, beside, truth, names=names, ax=ax, unit=unit, scales=scales, model=model
        )

    def plot_decays(self, curve: int | None = None, *, ax: Axes | None = None) -> Figure:
        """Draw the measured curves with their fits and residuals.

        Args:
            curve: A row of ``curves``, to draw that one alone, with its rate and its flag.
            ax: Your own axes for that curve, which then has no residuals.
        """
        from qiskit_spam_qns.plots.decays import draw_curve, draw_decays

        if curve is None and ax is not None:
            raise ValueError("ax holds one curve; choose its row of result.curves with curve=.")
        return draw_decays(self) if curve is None else draw_curve(self, curve, ax)

    def __repr__(self) -> str:
        return report.as_text(self)

    def _repr_html_(self) -> str:
        return report.as_html(self)

    def __json_encode__(self) -> dict[str, object]:
        return stored_result.encode(dataclasses.replace(self._found, notes=self.notes))

    @classmethod
    def __json_decode__(cls, value: dict[str, Any]) -> QNSResult:
        return cls(stored_result.decode(value))

    def __getstate__(self) -> dict[str, object]:
        return self.__json_encode__()

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle from before it had a version holds the fields of format 1.
        QNSResult.__init__(self, stored_result.decode({"version": 1, **state}))
