"""A measured spectrum."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from qiskit_spam_qns import checks, units

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from qiskit_spam_qns.plots.panel import Scale

_FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum:
    """A noise spectrum at a set of frequencies, with its errors and flags.

    Attributes:
        name: The result's name, such as ``"relaxation"``.
        frequencies: In Hz, ascending; those really played. For the transverse spectra they are
            offsets from the qubit's frequency.
        values: In 1/s. They are not clipped at zero.
        covariance: The covariance matrix of ``values``.
        reasons: Why each point is bad, or ``""``.
    """

    name: str
    frequencies: np.ndarray
    values: np.ndarray
    covariance: np.ndarray
    reasons: np.ndarray

    def __post_init__(self) -> None:
        for field in ("frequencies", "values", "covariance"):
            object.__setattr__(self, field, np.array(getattr(self, field), dtype=float))
        object.__setattr__(self, "reasons", np.array(list(map(str, self.reasons)), dtype=object))
        size = self.frequencies.size
        shapes = (self.values.shape, self.reasons.shape, self.covariance.shape)
        if shapes != ((size,), (size,), (size, size)):
            raise ValueError("values, reasons and covariance must match the frequencies in size.")

    @property
    def errors(self) -> np.ndarray:
        """The standard errors (1σ), in 1/s."""
        return np.sqrt(np.diag(self.covariance))

    @property
    def good(self) -> np.ndarray:
        """A mask of the points that carry no flag."""
        return self.reasons == ""

    @property
    def quality(self) -> np.ndarray:
        """``"good"`` or ``"bad"`` for each point."""
        return np.where(self.good, "good", "bad")

    def to_frame(self, unit: units.Unit = "1/s") -> pd.DataFrame:
        """Return one row a point, with its frequency in Hz.

        Args:
            unit: ``"1/s"``, ``"1/ms"``, ``"rad^2/s"``, ``"Hz^2/Hz"`` or ``"lifetime"``. Lifetimes
                are in s, and have a 95 % interval from ``low`` to ``high``; a rate that is not 3σ
                above 0 gives only ``low``.
        """
        factor, _, mirrored = units.convention(unit, self.name)
        numbers = {"value": factor * self.values, "error": factor * self.errors}
        if unit == "lifetime":
            numbers = units.lifetimes(*numbers.values())
        frame = pd.DataFrame(
            {
                "frequency": 0.0 - self.frequencies if mirrored else self.frequencies,
                **numbers,
                "quality": self.quality,
                "reason": self.reasons,
            }
        )
        return frame[::-1].reset_index(drop=True) if mirrored else frame

    def plot(
        self,
        ax: Axes | None = None,
        *,
        unit: units.Unit = "1/ms",
        xscale: Scale = "auto",
        yscale: Scale = "auto",
    ) -> Figure:
        """Draw the points with 95 % bars; the options are :meth:`QNSResult.plot_spectra`'s."""
        from qiskit_spam_qns.plots.panel import draw_spectrum

        return draw_spectrum(self, ax, unit, xscale, yscale)

    def _display(self) -> pd.DataFrame:
        frame = self.to_frame()
        frame[["frequency", "value", "error"]] /= [1e6, 1e3, 1e3]
        labels = {"frequency": "f (MHz)", "value": "value (1/ms)", "error": "1σ (1/ms)"}
        return frame.rename(columns=labels).round(4)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Spectrum):
            return NotImplemented
        return all(np.array_equal(value, getattr(other, key)) for key, value in vars(self).items())

    def __repr__(self) -> str:
        low, high = self.frequencies[[0, -1]] / 1e6
        bad = f", {np.sum(~self.good)} bad" if not self.good.all() else ""
        if self.values.size == 1:
            return f"<Spectrum {self.name}: 1 point{bad}, {low:g} MHz>"
        return f"<Spectrum {self.name}: {self.values.size} points{bad}, {low:g} to {high:g} MHz>"

    def __str__(self) -> str:
        # pandas shows a cell through str, so the table's first line must say what this is.
        return f"{self!r}\n{self._display().to_string(index=False)}"

    def __json_encode__(self) -> dict[str, object]:
        return {
            "name": self.name,
            "frequencies": self.frequencies,
            "values": self.values,
            "covariance": self.covariance,
            "reasons": list(self.reasons),
            "version": _FORMAT_VERSION,
        }

    @classmethod
    def __json_decode__(cls, value: dict[str, Any]) -> Spectrum:
        fields = checks.stored("Spectrum", value, _FORMAT_VERSION)
        return cls(*(fields[n] for n in ("name", "frequencies", "values", "covariance", "reasons")))

    def _repr_html_(self) -> str:
        return f"<b>{self.name}</b>{self._display().to_html(index=False)}"
