"""A result as it is stored, field by field, and the upgrade of its earlier format."""

from __future__ import annotations

from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from qiskit_spam_qns import checks
from qiskit_spam_qns.estimation.curves import Curve
from qiskit_spam_qns.estimation.estimate import Estimate
from qiskit_spam_qns.estimation.fitting.points import pool_rows
from qiskit_spam_qns.estimation.fitting.summary import with_lifetimes
from qiskit_spam_qns.estimation.flags import Flag
from qiskit_spam_qns.estimation.quantity import Quantity, Source
from qiskit_spam_qns.spectrum import Spectrum
from qiskit_spam_qns.table import check_table

FORMAT_VERSION = 2
_CURVE_FIELDS = (
    "kind",
    "frequency",
    "train",
    "period",
    "gate_time",
    "calibrates",
    "folds",
    "fold_angle",
    "echo",
    "amplitude",
    "run",
    "round",
    "reach",
)
# Format 1 kept its flags as sentences only. These words tell them apart.
_CODES_1 = {
    "the curve oscillates": "oscillating",
    "the decay is not exponential": "not_exponential",
    "a point is an outlier": "outlier",
    "the curve does not follow": "scattered",
    "the curve is stuck": "stuck",
    "no contrast is left": "decayed",
    "one preparation alone": "unresolved",
    "the curves do not fix": "no_intercept",
    "most curves are bad": "no_common_intercept",
    "the qubit's detuning": "tilted",
    "a z drive at this frequency": "no_transverse_drift",
    "|Ω| t ≫ 1": "too_short",
    "R ≪ |Ω|": "too_slow",
    "R t ≪ 1": "not_linear",
    "unphysical: the spectrum": "negative",
    "unphysical: |S⁻|": "too_quantum",
    "unphysical: α_M": "impossible_readout",
    "α is negative": "swapped",
    "the third readout": "contradicting_readouts",
    "the repeated readouts": "impossible_preparation",
}


def encode(found: Estimate) -> dict[str, object]:
    """Return a result in the types that the framework's encoder keeps."""
    return {
        "version": FORMAT_VERSION,
        "counts": found.counts.to_dict("list"),
        "rows": [row if isinstance(row, int) else str(row) for row in found.counts.index.tolist()],
        "curves": found.curves.to_dict("list"),
        "method": found.method,
        "alpha_sp": found.alpha_sp,
        "t1": found.t1,
        "notes": found.notes,
        "runs": found.runs.to_dict("list"),
        "reduced_chisq": found.reduced_chisq,
        "dispersion": found.dispersion,
        "frequencies": found.frequencies,
        "quantities": {name: encode_quantity(q) for name, q in found.quantities.items()},
    }


def decode(stored: dict[str, Any]) -> Estimate:
    """Return a result from any of its formats."""
    fields = checks.stored("QNSResult", stored, FORMAT_VERSION)
    counts, curves = (
        pd.DataFrame(fields["counts"], index=fields.get("rows")),
        pd.DataFrame(fields["curves"]),
    )
    if stored["version"] == 1:
        quantities, frequencies = _upgrade_1(fields, counts)
        curves = with_lifetimes(curves.assign(measured_rate=curves["rate"]))
    else:
        quantities = {name: decode_quantity(q) for name, q in fields["quantities"].items()}
        frequencies = fields["frequencies"]
    return Estimate(
        counts=counts,
        curves=curves,
        method=fields["method"],
        alpha_sp=fields["alpha_sp"],
        t1=fields["t1"],
        notes=fields["notes"],
        runs=pd.DataFrame(fields.get("runs", {})),
        reduced_chisq=fields["reduced_chisq"],
        dispersion=fields["dispersion"],
        quantities=quantities,
        frequencies=frequencies,
    )


def encode_quantity(quantity: Quantity) -> dict[str, object]:
    """Return a quantity, with its loadings and flags, as it is stored."""
    loadings = [
        {"source": source.name, "part": source.part, "matrix": np.ascontiguousarray(matrix)}
        for source, matrix in quantity.loadings.items()
    ]
    flags = [
        {
            "code": flag.code,
            "cause": flag.cause,
            "advice": flag.advice,
            "curve": flag.curve and {name: getattr(flag.curve, name) for name in _CURVE_FIELDS},
            "rows": list(flag.rows),
            "points": np.flatnonzero(marked).tolist(),
        }
        for flag, marked in quantity.flags.items()
    ]
    return {"values": quantity.values, "loadings": loadings, "flags": flags}


def decode_quantity(stored: dict[str, Any]) -> Quantity:
    """Return a quantity from its stored form."""
    values = stored["values"]
    loadings = {Source(own["source"], own["part"]): own["matrix"] for own in stored["loadings"]}
    flags = {}
    for own in stored["flags"]:
        curve = own["curve"] and Curve(**own["curve"])
        flag = Flag(own["code"], own["cause"], own["advice"], curve, tuple(own["rows"]))
        flags[flag] = np.isin(np.arange(len(values)), own["points"])
    return Quantity(values, loadings, flags)


def _upgrade_1(
    fields: dict[str, Any], counts: pd.DataFrame
) -> tuple[dict[str, Quantity], dict[str, np.ndarray]]:
    """Name the columns of format 1's loadings, and turn its sentences into flags."""
    curves = {str(curve): curve for curve in pool_rows(check_table(counts)).curves}
    shared = 2 if fields["method"] == "joint" else 0
    widths = {
        "shot noise": fields["_statistical"] - shared - 1,
        "SPAM": shared,
        "alpha_SP": 1,
        "T1": 1,
        "detuning": 1,
    }
    sources = [Source(name) for name in (*widths, "unmeasured frequencies")]
    quantities, frequencies = {}, {}
    for name, value in fields["_values"].items():
        if isinstance(value, Spectrum):
            values, reasons = value.values, list(value.reasons)
            frequencies[name] = value.frequencies
        else:
            values, reasons = np.array([value.n]), [fields["reasons"][name]]
        blocks = np.split(fields["_loadings"][name], np.cumsum(list(widths.values())), axis=1)
        sentences = [reason.split(" | ") for reason in reasons]
        flags = {
            _flag_1(sentence, curves): np.array([sentence in own for own in sentences])
            for sentence in _in_order([own for own in sentences if own != [""]])
        }
        quantities[name] = Quantity(values, dict(zip(sources, blocks, strict=True)), flags)
    return quantities, frequencies


def _in_order(lists: list[list[str]]) -> list[str]:
    """Return the sentences once each, in an order that agrees with each point's own if one does."""
    order = TopologicalSorter({sentence: () for own in lists for sentence in own})
    for earlier, later in (pair for own in lists for pair in pairwise(own)):
        order.add(later, earlier)
    try:
        return list(order.static_order())
    except CycleError:
        return list(dict.fromkeys(sentence for own in lists for sentence in own))


def _flag_1(sentence: str, curves: dict[str, Curve]) -> Flag:
    label, _, rest = sentence.partition(": ")
    text = rest if label in curves else sentence
    code = next(code for opening, code in _CODES_1.items() if text.startswith(opening))
    end = max(text.rfind(": "), text.rfind("; "))
    return replace(Flag(code, text[:end], text[end + 2 :]), curve=curves.get(label))
