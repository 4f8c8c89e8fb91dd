"""What the results of one qubit and of a pair have in common."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from uncertainties import UFloat, correlated_values

from qiskit_spam_qns.estimation.flags import Flag, reason
from qiskit_spam_qns.estimation.quantity import ASSUMPTIONS, Quantity
from qiskit_spam_qns.spectrum import Spectrum


class BaseResult(Mapping[str, Any]):
    """Spectra and single numbers by name, with their errors and flags."""

    __hash__ = None  # type: ignore[assignment]

    def __init__(
        self, quantities: Mapping[str, Quantity], frequencies: Mapping[str, np.ndarray]
    ) -> None:
        self._quantities, self._frequencies = quantities, frequencies
        self._values: dict[str, Spectrum | UFloat] = {}
        for name, places in frequencies.items():
            points = quantities[name]
            reasons = np.array([reason(own) for own in points.flags_by_value()])
            kind = self._spectrum_type(name)
            self._values[name] = kind(name, places, points.values, points.covariance(), reasons)
        numbers = {name: own for name, own in quantities.items() if name not in frequencies}
        self.reasons: dict[str, str] = {name: reason(q.flags) for name, q in numbers.items()}
        if numbers:
            joint = Quantity.join(list(numbers.values()))
            correlated = correlated_values(joint.values, joint.covariance())
            self._values |= dict(zip(numbers, correlated, strict=True))

    def _spectrum_type(self, name: str) -> type[Spectrum]:
        return Spectrum

    def __getitem__(self, name: str) -> Any:
        self._quantity(name)  # says what there is, if this is absent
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
    def flags(self) -> list[Flag]:
        """Every flag of this result, once."""
        points = (own for name in (*self.reasons, *self.spectra) for own in self.flags_of(name))
        return list(dict.fromkeys(flag for own in points for flag in own))

    def flags_of(self, name: str) -> list[tuple[Flag, ...]]:
        """Return the flags of each point of a result. A single number has one point."""
        return self._quantity(name).flags_by_value()

    def covariance(self, *names: str, shot_noise_only: bool = False) -> np.ndarray:
        """Return the joint covariance of several results, their points in the order given.

        ``shot_noise_only`` leaves out what repeated runs have in common: the error of ``t1``,
        and the doubt about frequencies that were not measured.
        """
        joint = Quantity.join([self._quantity(name) for name in names])
        return joint.covariance(without=ASSUMPTIONS if shot_noise_only else ())

    def error_budget(self, name: str) -> pd.DataFrame:
        """Return a result's 1σ errors by source, one row a point, indexed by frequency.

        The sources are independent, so they add in quadrature to the column ``total``. One that
        adds nothing is left out.
        """
        quantity = self._quantity(name)
        parts = {source: np.sqrt(part) for source, part in quantity.budget().items() if part.any()}
        places = self._frequencies.get(name)
        index = pd.Index([name]) if places is None else pd.Index(places, name="frequency")
        return pd.DataFrame({**parts, "total": quantity.errors}, index=index)

    def _quantity(self, name: str) -> Quantity:
        if name not in self._values:
            raise KeyError(f"These data give no {name!r}; they give {', '.join(self)}.")
        return self._quantities[name]
