"""A pair's result as it is stored, field by field."""

from __future__ import annotations

from typing import Any

import pandas as pd

from qiskit_spam_qns import checks
from qiskit_spam_qns.estimation.pairs.estimate import PairEstimate
from qiskit_spam_qns.files.stored_result import decode_quantity, encode_quantity

FORMAT_VERSION = 1


def encode(found: PairEstimate) -> dict[str, object]:
    """Return a result in the types that the framework's encoder keeps."""
    return {
        "version": FORMAT_VERSION,
        "counts": found.counts.to_dict("list"),
        "rows": [row if isinstance(row, int) else str(row) for row in found.counts.index.tolist()],
        "curves": found.curves.to_dict("list"),
        "alpha_sp": list(found.alpha_sp),
        "t1": list(found.t1),
        "notes": found.notes,
        "reduced_chisq": found.reduced_chisq,
        "dispersion": found.dispersion,
        "assignment": encode_quantity(found.assignment),
        "frequencies": found.frequencies,
        "quantities": {name: encode_quantity(q) for name, q in found.quantities.items()},
    }


def decode(stored: dict[str, Any]) -> PairEstimate:
    """Return a result from its stored form."""
    fields = checks.stored("PairResult", stored, FORMAT_VERSION)
    return PairEstimate(
        counts=pd.DataFrame(fields["counts"], index=fields["rows"]),
        curves=pd.DataFrame(fields["curves"]),
        alpha_sp=tuple(fields["alpha_sp"]),
        t1=tuple(fields["t1"]),
        notes=fields["notes"],
        reduced_chisq=fields["reduced_chisq"],
        dispersion=fields["dispersion"],
        assignment=decode_quantity(fields["assignment"]),
        quantities={name: decode_quantity(q) for name, q in fields["quantities"].items()},
        frequencies=fields["frequencies"],
    )
