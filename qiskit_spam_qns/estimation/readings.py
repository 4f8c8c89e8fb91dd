"""Are a table's readings counts or an analog signal, and is each a measurement of its own?"""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import chdtr

from qiskit_spam_qns.estimation.fitting.points import has_errors, pool_rows
from qiskit_spam_qns.estimation.fitting.screening import fit_alone
from qiskit_spam_qns.estimation.fitting.shape import leverage
from qiskit_spam_qns.table import check_table

_MAX_SHARE = 0.25  # of the binomial variance; a column that scatters less is no count
_LEVEL = 1e-4


def check_readings(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Return a checked table of counts or of a signal, and notes on how it was taken."""
    table, notes = _counts_or_signal(table)
    if "signal" not in table or has_errors(table):
        return table, notes
    # Repeats that never differ would pass for a noise of zero.
    copies = table.duplicated()
    if not copies.any() or not copies.equals(table.drop(columns="signal").duplicated()):
        return table, notes
    return table[~copies], [*notes, f"Exact copies of rows are left out ({copies.sum()} of them)."]


def _counts_or_signal(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    if "p_0" not in table:
        return check_table(table), []
    signal = check_table(table.rename(columns={"p_0": "signal"}))
    if "shots" not in table:
        why = "come without shots"
    elif not table["p_0"].between(0, 1).all():
        why = "stray outside [0, 1]"
    elif _too_quiet(signal):
        why = "scatter far less than counts of so many shots could"
    else:
        counts = table.assign(count_0=(table["p_0"] * table["shots"]).round())
        return check_table(counts.drop(columns=["p_0", "error"], errors="ignore")), []
    return signal, [f"The probabilities {why}, so they are taken as an analog signal."]


def _too_quiet(table: pd.DataFrame) -> bool:
    if np.ptp(table["signal"]) == 0:
        return False
    points = pool_rows(table.drop(columns="error", errors="ignore"))
    if not points.varies(points.time).any():
        return False
    free, (centre, gain) = fit_alone(points), points.scale
    chance = np.clip(centre + gain * free.mean, 0, 1)
    shots = pool_rows(table.assign(count_0=0).drop(columns="signal")).shots
    # Near 0 and 1 a count is mostly the same, which says nothing.
    used = np.minimum(chance, 1 - chance) * shots > 1
    variance = (chance * (1 - chance) / shots)[used]
    chisq = np.sum((gain * (points.mean - free.mean)[used]) ** 2 / variance)
    freedom = np.sum(1 - leverage(free)[used])
    if freedom < 1:  # too faint for counts, unless they are whole numbers
        counts = table["signal"] * table["shots"]
        return not used.any() and not np.allclose(counts, counts.round())
    return bool(chisq < _MAX_SHARE * freedom and chdtr(freedom, chisq) < _LEVEL)
