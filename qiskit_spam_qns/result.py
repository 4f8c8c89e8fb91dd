"""The result of an analysis."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from qiskit_spam_qns import checks, report
from qiskit_spam_qns.estimation.calibration.preparation import assignment_matrix
from qiskit_spam_qns.estimation.estimate import Estimate, correlate, estimate
from qiskit_spam_qns.files import export
from qiskit_spam_qns.spectrum import Spectrum

if TYPE_CHECKING:
    from os import PathLike

    from matplotlib.figure import Figure

_FORMAT_VERSION = 1


class QNSResult(Estimate, Mapping[str, Any]):
    """Spectra and SPAM parameters by name; what the data cannot give is absent.

    Spectra are :class:`Spectrum` objects. ``alpha``, ``alpha_M``, ``delta`` and
    ``dephasing_dc`` are correlated ``UFloat`` objects.

    Attributes:
        counts: The counts table, in SI units.
        curves: One row a drive setting: its rate and drift in 1/s, its fit, and why it is bad.
        method: The estimator.
        alpha_sp: The preparation's polarisation that was used.
        t1: The T1 that was subtracted, or None.
        reasons: For each single number, why it is bad, or ``""``.
        notes: The assumptions and corrections behind the numbers.
        reduced_chisq: Of the good curves against binomial errors; None if nothing is tested.
        dispersion: The largest factor by which variances were widened.
    """

    __hash__ = None  # type: ignore[assignment]

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            raise KeyError(f"These data give no {name!r}; they give {', '.join(self)}.")
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    @property
    def spectra(self) -> dict[str, Spectrum]:
        """The results that are spectra."""
        return {name: value for name, value in self.items() if isinstance(value, Spectrum)}

    @property
    def quality(self) -> dict[str, str]:
        """``"good"`` or ``"bad"`` for each result. A spectrum is bad if any of its points is."""
        bad = {name: not spectrum.good.all() for name, spectrum in self.spectra.items()}
        return {name: "bad" if bad.get(name) or self.reasons.get(name) else "good" for name in self}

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

    def covariance(self, *names: str, shot_noise_only: bool = False) -> np.ndarray:
        """Return the joint covariance of several results, their points in the order given.

        ``shot_noise_only`` leaves out what repeated runs have in common: the error of ``t1``,
        and the doubt about frequencies that were not measured.
        """
        rows = np.concatenate([self._loadings[name] for name in names])
        rows = rows[:, : self._statistical] if shot_noise_only else rows
        return rows @ rows.T

    def to_frame(self) -> pd.DataFrame:
        """Return every number in one long table, in SI units."""
        return export.long_table(self)

    def export(self, path: str | PathLike[str]) -> None:
        """Write the results, with their units and conventions, to a .csv or .json file."""
        export.write(self, path)

    def plot_spectra(self, truth: Any = None) -> Figure:
        """Draw the spectra beside the uncorrected ones, and over a :class:`SimulatedQubit`."""
        from qiskit_spam_qns.plots.spectra import draw_spectra

        uncorrected = {}
        if self.method != "standard":
            with suppress(ValueError):  # the standard method needs both preparations, unflipped
                uncorrected = estimate(self.counts, method="standard", t1=self.t1)._values
        return draw_spectra(self, uncorrected, truth)

    def plot_decays(self) -> Figure:
        """Draw the measured curves with their fits and residuals."""
        from qiskit_spam_qns.plots.decays import draw_decays

        return draw_decays(self)

    def __repr__(self) -> str:
        return report.as_text(self)

    def _repr_html_(self) -> str:
        return report.as_html(self)

    def __json_encode__(self) -> dict[str, Any]:
        fields = {
            name: value.to_dict("list") if isinstance(value, pd.DataFrame) else value
            for name, value in vars(self).items()
        }
        return {**fields, "version": _FORMAT_VERSION}

    @classmethod
    def __json_decode__(cls, value: dict[str, Any]) -> QNSResult:
        result = cls(**checks.stored("QNSResult", value, _FORMAT_VERSION))
        result.counts, result.curves = pd.DataFrame(result.counts), pd.DataFrame(result.curves)
        result._values |= correlate(
            {name: result[name].n for name in result.reasons}, result._loadings
        )
        return result
