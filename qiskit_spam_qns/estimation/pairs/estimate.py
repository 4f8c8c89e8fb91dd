"""From a pair's checked table to every result that it can give."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from uncertainties import UFloat, nominal_value, std_dev, ufloat

from qiskit_spam_qns.estimation import flags
from qiskit_spam_qns.estimation.corrections.gates import subtract_gates
from qiskit_spam_qns.estimation.corrections.t1 import subtract_t1
from qiskit_spam_qns.estimation.decays import Decays
from qiskit_spam_qns.estimation.estimate import check_options
from qiskit_spam_qns.estimation.pairs import screening
from qiskit_spam_qns.estimation.pairs.coherence import coherence
from qiskit_spam_qns.estimation.pairs.fit import PairFit, fit_pair
from qiskit_spam_qns.estimation.pairs.model import READOUT
from qiskit_spam_qns.estimation.pairs.notes import fit_notes, own_notes
from qiskit_spam_qns.estimation.pairs.points import pool_pair
from qiskit_spam_qns.estimation.pairs.rates import assignment_of, rates_of
from qiskit_spam_qns.estimation.pairs.spectra import by_frequency, cross_spectra, own_spectrum
from qiskit_spam_qns.estimation.pairs.table import SIDES
from qiskit_spam_qns.estimation.quantity import GATES, SHOT_NOISE, T1, Quantity, Source
from qiskit_spam_qns.estimation.spectra.unfold import Sampled

Number: TypeAlias = float | UFloat
PerQubit: TypeAlias = Number | Sequence[Number | None] | None
"""One value for both qubits, or one for each."""
UNITS = {
    "cross_real": "1/s",
    "cross_imag": "1/s",
    "cross_classical_real": "1/s",
    "cross_classical_imag": "1/s",
    "cross_quantum_real": "1/s",
    "cross_quantum_imag": "1/s",
    "dephasing_a": "1/s",
    "dephasing_b": "1/s",
    "coherence": "",
    "exchange_real": "Hz",
    "exchange_imag": "Hz",
    "mismatch": "Hz",
}
"""The results that are given against frequency."""
_IDLE = Source("T1 calibration")


@dataclass(frozen=True, eq=False)
class PairEstimate:
    """Everything that the analysis of a pair found; :class:`PairResult` documents most fields."""

    counts: pd.DataFrame
    curves: pd.DataFrame
    alpha_sp: tuple[Number, ...]
    t1: tuple[Number | None, ...]
    notes: list[str]
    reduced_chisq: float | None
    dispersion: float
    assignment: Quantity
    quantities: dict[str, Quantity]  # by result name
    frequencies: dict[str, np.ndarray]  # of those that are spectra


class _Own(NamedTuple):
    """One qubit's spectrum, and what was subtracted from it."""

    spectrum: Sampled
    t1: Quantity | None
    gate_decay: Quantity | None


def check_pair_options(alpha_sp: PerQubit, t1: PerQubit) -> None:
    """Refuse analysis options that make no sense for a pair."""
    for own_alpha_sp, own_t1 in zip(_each("alpha_sp", alpha_sp), _each("t1", t1), strict=True):
        check_options("joint", own_alpha_sp, own_t1)


def estimate_pair(
    table: pd.DataFrame,
    *,
    alpha_sp: PerQubit = None,
    t1: PerQubit = None,
    notes: Sequence[str] = (),
) -> PairEstimate:
    """Fit a table that ``check_pair_table`` returned, correct its rates and unfold its spectra.

    An option that is None is taken from the table's columns, if it has them. A ``t1`` that is given
    takes the place of the one that the table's idles measure.
    """
    check_pair_options(alpha_sp, t1)
    table = _with_option(_with_option(table, "alpha_sp", alpha_sp), "assumed_t1", t1)
    assumed, lifetimes = _stated(table, "alpha_sp"), _stated(table, "assumed_t1")
    check_pair_options(assumed, lifetimes)
    polarisations = tuple(1.0 if own is None else own for own in assumed)
    root = np.diag([std_dev(own) for own in polarisations])

    points, on_rows = pool_pair(table)
    pair = fit_pair(points, np.array([nominal_value(own) for own in polarisations]))
    curves = [own.fit.points.curve for own in pair.locked]
    rates = rates_of(pair.locked, pair, root, SHOT_NOISE)
    costs = [1.0 if own.flag else screening.mismatch_cost(own.fit) for own in pair.locked]
    qubits = {
        side: _own(side, pair, rates, root, lifetime)
        for side, lifetime in zip(SIDES, lifetimes, strict=True)
    }

    found = cross_spectra(curves, _flag_vague(rates, pair, costs))
    found |= {f"dephasing_{side}": own.spectrum for side, own in qubits.items()}
    ratio = coherence({name: own.quantity for name, own in found.items()})
    found["coherence"] = Sampled(found["cross_real"].frequencies, ratio)
    for name in ("exchange_real", "exchange_imag", "mismatch"):
        found[name] = by_frequency(curves, rates[name] / (2 * np.pi))
    gates = {f"gate_decay_{s}": q.gate_decay for s, q in qubits.items() if q.gate_decay is not None}

    counted = [own for own in pair.locked if not own.flag] or pair.locked
    used = tuple(
        given or (own.t1 and ufloat(own.t1.value, own.t1.error))
        for given, own in zip(lifetimes, qubits.values(), strict=True)
    )
    gated = any(curve.train for curve in curves)
    on_own = own_notes(used, lifetimes, [f"gate_decay_{s}" in gates or not gated for s in SIDES])
    return PairEstimate(
        counts=table,
        curves=_curve_table(pair, root),
        alpha_sp=polarisations,
        t1=used,
        notes=[*notes, *on_rows, *on_own, *fit_notes(pair, costs, root)],
        reduced_chisq=sum(own.chisq for own in counted) / sum(own.freedom for own in counted),
        dispersion=max(own.excess for own in counted),
        assignment=assignment_of(pair, root),
        quantities={name: found[name].quantity for name in UNITS} | gates,
        frequencies={name: found[name].frequencies for name in UNITS},
    )


def _each(name: str, option: PerQubit) -> list[Number | None]:
    if not isinstance(option, Sequence | np.ndarray):
        return [option, option]
    if isinstance(option, str) or len(option) != 2:
        raise ValueError(
            f"{name} is one number, or one for each of the two qubits; not {option!r}."
        )
    return list(option)


def _with_option(table: pd.DataFrame, name: str, option: PerQubit) -> pd.DataFrame:
    for side, own in zip(SIDES, _each(name, option), strict=True):
        if own is not None:
            parts = {f"{name}_{side}": nominal_value(own), f"{name}_{side}_error": std_dev(own)}
            table = table.assign(**parts)
    return table


def _stated(table: pd.DataFrame, name: str) -> list[Number | None]:
    first, found = table.iloc[0], []
    for side in SIDES:
        value, error = first.get(f"{name}_{side}"), first.get(f"{name}_{side}_error", 0)
        found.append(None if value is None else ufloat(value, error) if error else float(value))
    return found


def _flag_vague(
    rates: Mapping[str, Quantity], pair: PairFit, costs: Sequence[float]
) -> dict[str, Quantity]:
    marks = [
        replace(flags.MISMATCHED, advice=screening.trim_advice(own.fit)).on(own.fit.points.curve)
        if cost > screening.VAGUE
        else None
        for own, cost in zip(pair.locked, costs, strict=True)
    ]
    return {name: rate.flagged(marks) for name, rate in rates.items()}


def _own(
    side: str, pair: PairFit, rates: Mapping[str, Quantity], root: np.ndarray, given: Number | None
) -> _Own:
    """Correct one qubit's rates for its gates and its T1, as far as those are known."""
    folds = [own for own in pair.calibrations if own.fit.points.driven == side]
    parts = [rates, rates_of(folds, pair, root, GATES._replace(part=side))] if folds else [rates]
    decays = Decays(
        [own.fit.points.curve for own in (*pair.locked, *folds)],
        *(Quantity.join([part[f"{name}_{side}"] for part in parts]) for name in ("rate", "drift")),
    )
    t1 = None if given is None else Quantity.given(given, T1._replace(part=side))
    idles = [own for own in pair.calibrations if own.fit.points.curve.kind == "idle"]
    if t1 is None and idles:
        decay = rates_of(idles[:1], pair, root, _IDLE)[f"rate_{side}"]
        t1 = 1 / decay if decay.value else None
    if t1 is not None:  # first, or the gates' calibration would take it for dephasing, and doubt it
        decays = subtract_t1(decays, t1)
    decays, gates = subtract_gates(decays, book=False)
    spectrum = own_spectrum(decays.select(decays.kinds == "x"), side)
    return _Own(spectrum, t1, gates.results["gate_decay"] if gates else None)


def _curve_table(pair: PairFit, root: np.ndarray) -> pd.DataFrame:
    """Return one row a curve, with its rates in 1/s as they were fitted, before any correction."""
    fitted = [*pair.locked, *pair.calibrations]
    rows = [
        {name: getattr(own.fit.points.curve, name) for name in ("kind", "frequency", "train")}
        | {name: getattr(own.fit.points.curve, name) for name in ("calibrates", "folds")}
        | {
            "driven": own.fit.points.driven,
            "reduced_chisq": own.chisq / own.freedom if own.freedom > 0.5 else np.nan,
            "reason": own.flag.text if own.flag else "",
        }
        for own in fitted
    ]
    columns = {}
    for name, rate in rates_of(fitted, pair, root, SHOT_NOISE).items():
        free = rate.errors > 0
        columns[name] = np.where(free, rate.values, np.nan)
        columns[f"{name}_error"] = np.where(free, rate.errors, np.nan)
    readouts = [own.fit.parameters[READOUT].tolist() for own in fitted]
    return pd.DataFrame(rows).assign(**columns, misreads=readouts)
