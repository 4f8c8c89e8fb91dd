"""The assumptions and corrections behind a pair's numbers, in words."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri
from uncertainties import UFloat, nominal_value, std_dev

from qiskit_spam_qns.estimation import flags
from qiskit_spam_qns.estimation.pairs import screening
from qiskit_spam_qns.estimation.pairs.fit import Fitted, PairFit
from qiskit_spam_qns.estimation.pairs.likelihood import inverse_root
from qiskit_spam_qns.estimation.pairs.model import PREPARATION, READOUT
from qiskit_spam_qns.estimation.pairs.table import SIDES

_WORTH_TRIMMING = 1.3  # the factor by which a mismatch widens the errors
INCLUDES = "so the coherence is lower than that of the dephasing alone"


def own_notes(
    t1: Sequence[float | UFloat | None],
    given: Sequence[float | UFloat | None],
    free_of_gates: Sequence[bool],
) -> list[str]:
    """Say what each qubit's own spectrum holds beside its dephasing."""
    notes, known = [], []
    for side, own, stated in zip(SIDES, t1, given, strict=True):
        if own is not None:
            text = f"{own * 1e6:.2ufP}" if std_dev(own) else f"{nominal_value(own) * 1e6:.4g}"
            how = "measured" if stated is None else "given"
            known.append(f"{side} (T1 = {text.replace('±', ' ± ')} µs, as {how})")
    if known:
        notes.append(f"1/(2 T1) is subtracted from the S⁺ of {' and '.join(known)}.")
    if lacking := [side for side, own in zip(SIDES, t1, strict=True) if own is None]:
        notes.append(
            f"The S⁺ of {' and '.join(lacking)} includes 1/(2 T1), half of it at each of ±f, "
            f"{INCLUDES}. Give t1 to subtract it. The cross-spectrum does not include it."
        )
    if lacking := [side for side, free in zip(SIDES, free_of_gates, strict=True) if not free]:
        notes.append(
            f"The S⁺ of {' and '.join(lacking)} includes the gates' decay, which no rows "
            f"calibrate, {INCLUDES}."
        )
    return notes


def fit_notes(pair: PairFit, costs: Sequence[float], alpha_sp_root: np.ndarray) -> list[str]:
    """Say what the fit allowed for, and what would make it better."""
    notes = []
    sound = [own for own in (*pair.locked, *pair.calibrations) if not own.flag]
    if any(own.fit.points.curve.train == "sx" for own in pair.locked):
        notes.append(
            "The side teeth of the sx trains are unfolded. What they meet at frequencies that "
            "were not played is in the errors, as 'unmeasured frequencies'."
        )
    if wide := [own for own in sound if own.excess > 1]:
        notes.append(
            f"The counts scatter beyond shot noise ({_places(wide)}), so variances are widened by "
            f"up to {max(own.excess for own in wide):.2g} times."
        )
    if apart := [own for own in sound if not own.shares_readout]:
        notes.append(
            f"The readout differs from the rest for {_places(apart)}, where it is fitted apart."
        )
    worst = int(np.argmax(costs))
    if _WORTH_TRIMMING < costs[worst] <= screening.VAGUE:
        notes.append(
            f"The drives' mismatch widens the cross-spectrum's errors up to {costs[worst]:.1f} "
            f"times ({_places([pair.locked[worst]])}): "
            f"{screening.trim_advice(pair.locked[worst].fit)}."
        )
    return notes + _on_preparation(pair, alpha_sp_root)


def _places(curves: Sequence[Fitted]) -> str:
    names = list(dict.fromkeys(str(own.fit.points.curve) for own in curves))
    return "; ".join(names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")


def _on_preparation(pair: PairFit, alpha_sp_root: np.ndarray) -> list[str]:
    """An exchange moves polarisation between the qubits, and so tells α_SP from the readout."""
    both = np.concatenate([READOUT, PREPARATION])
    sound = [own.fit.evidence(both) for own in pair.locked if own.shares_readout and not own.flag]
    if not sound:
        return []
    score, information = (np.sum(part, axis=0) for part in zip(*sound, strict=True))
    root = inverse_root(information)
    step, covariance = (root @ root.T @ score)[-2:], (root @ root.T)[-2:, -2:]
    chisq = step @ np.linalg.solve(covariance + alpha_sp_root @ alpha_sp_root.T, step)
    if chisq < chdtri(2, flags.FALSE_ALARM):
        return []
    found = zip(pair.parameters[PREPARATION] + step, np.sqrt(np.diag(covariance)), strict=True)
    values = " and ".join(f"{value:.3f} ± {error:.3f}" for value, error in found)
    return [
        f"The data contradict the α_SP that was taken, and suggest about {values}. It scales the "
        "quantum parts and the exchange; measure it, and give alpha_sp."
    ]
