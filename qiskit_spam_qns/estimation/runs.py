"""Several runs in one table. Each has its own SPAM errors and calibration."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from qiskit_spam_qns.estimation import flags
from qiskit_spam_qns.estimation.decays import Decays
from qiskit_spam_qns.estimation.fitting.model import shot_variance
from qiskit_spam_qns.estimation.quantity import CHANGES, Quantity
from qiskit_spam_qns.table import DEFAULTS, OUTCOMES, check_table, column, join_tables, tilt_rows

_SETTING = ("drive", "frequency", "amplitude", "prep", "basis", *DEFAULTS)
_MIN_REPEATS = 8  # settings that two stretches of a table must share, to be compared
_PREPARATION = ("alpha_sp", "alpha_sp_error")


def label_runs(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Return a table whose column ``run``, if it has one, tells apart runs that can be fitted."""
    table = _share_preparation(table)
    if "run" not in table or table["run"].nunique() < 2:
        return _split_at_steps(table.drop(columns="run", errors="ignore"))
    table = table.assign(run=table["run"].astype(str))
    if all(_stands_alone(part) for part in split_runs(table).values()):
        return table, []
    table, notes = _split_at_steps(table.drop(columns="run"))
    return table, ["The column run is not used: some of its runs have one time a curve.", *notes]


def _share_preparation(table: pd.DataFrame) -> pd.DataFrame:
    """Give a run's α_SP to those of its rows that have none, such as a survey's later rounds."""
    if "alpha_sp" not in table:
        return table
    values = np.column_stack([column(table, name) for name in _PREPARATION]).astype(float)
    says, runs = (values != (1, 0)).any(axis=1), column(table, "run")
    for run in set(runs[says]):
        values[(runs == run) & ~says] = values[(runs == run) & says][0]
    return table.assign(**{n: v for n, v in zip(_PREPARATION, values.T, strict=True) if n in table})


def check_runs(table: pd.DataFrame) -> pd.DataFrame:
    """Check a table run by run, as one may hold counts and another a signal."""
    parts = [check_table(rows) for rows in split_runs(table).values()]
    return parts[0] if len(parts) == 1 else join_tables(parts, ignore_index=False)


def split_runs(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return each run's rows by its label, which is empty if there is only one."""
    if "run" not in table:
        return {"": table}
    # One run may hold counts, and another a signal.
    return {
        str(label): rows.drop(columns=[n for n in OUTCOMES if n in rows and rows[n].isna().all()])
        for label, rows in table.groupby("run", sort=False)
    }


def merge_decays(runs: Sequence[Decays]) -> tuple[Decays, list[str]]:
    """Join several runs' decays. Where they disagree at one drive, the errors are widened."""
    if len(runs) == 1:
        return runs[0], []
    curves = [curve for run in runs for curve in run.curves]
    rates = Quantity.join([run.rates for run in runs])
    drifts = Quantity.join([run.drifts for run in runs])
    drives = pd.factorize(pd.Series([curve._replace(run="") for curve in curves]))[0]
    rates, rates_differ = _widened(rates, drives, "rates")
    drifts, drifts_differ = _widened(drifts, drives, "drifts")
    note = "The runs differ beyond their errors; the spectra are their mean, with wider errors."
    return Decays(curves, rates, drifts), [note] if rates_differ or drifts_differ else []


def _widened(each: Quantity, drives: np.ndarray, part: str) -> tuple[Quantity, bool]:
    """Add the variance between runs, if it is significant. Its shape is that of their errors."""
    sound = np.flatnonzero(each.good & np.isfinite(each.values))
    order = sound[np.argsort(drives[sound], kind="stable")]
    alike = drives[order[1:]] == drives[order[:-1]]
    if not alike.any():
        return each, False
    steps = each[order[1:][alike]] - each[order[:-1][alike]]
    chisq = steps.values @ np.linalg.pinv(steps.covariance(), hermitian=True) @ steps.values
    if chdtrc(len(steps), chisq) > flags.FALSE_ALARM:
        return each, False
    # Each run's own departure is known only from the step between two, whose square is twice it.
    spread = np.zeros(len(each))
    for side in (order[1:][alike], order[:-1][alike]):
        spread[side] = np.maximum(spread[side], np.abs(steps.values) / np.sqrt(2))
    source = CHANGES._replace(part=part)
    return replace(each, loadings={**each.loadings, source: np.diag(spread)[:, spread > 0]}), True


def _stands_alone(table: pd.DataFrame) -> bool:
    return bool(table.groupby([n for n in _SETTING if n in table])["time"].nunique().max() > 1)


def _split_at_steps(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Cut a table where its settings start over with another contrast or offset."""
    keys = [name for name in (*_SETTING, "time") if name in table]
    places = np.flatnonzero(~tilt_rows(table))  # one run repeats those by design
    compared = table.iloc[places]
    if not compared.duplicated(keys).any():
        return table, []
    grouped = compared.groupby(keys, sort=False)
    setting, turn = grouped.ngroup().to_numpy(), grouped.cumcount().to_numpy()
    first = np.flatnonzero(turn == 0)  # by setting, as ngroup numbers them in this order
    cuts, tangled = set(), False
    rounds = [np.flatnonzero(turn == k) for k in range(1, min(turn.max(), 50) + 1)]
    latest = first.copy()
    for rows in rounds:
        before, latest[setting[rows]] = latest[setting[rows]], rows
        level = flags.FALSE_ALARM / len(rounds)
        if len(rows) >= _MIN_REPEATS and _step(compared, before, rows) < level:
            tangled |= before.max() > rows.min()
            cuts |= set(places[[min(before.max() + 1, rows.max()), rows.min()]].tolist())
    if not cuts:
        return table, []
    labels = np.searchsorted(sorted(cuts), np.arange(len(table)), side="right") + 1
    labelled = table.assign(run=(pd.factorize(labels)[0] + 1).astype(str))
    found = "Repeats of the same settings differ by a step in the readout's contrast or offset"
    if tangled or not all(_stands_alone(part) for part in split_runs(labelled).values()):
        return table, [
            f"{found}, which can pass for quantum noise. Tell them apart in a column run."
        ]
    starts = flags.name_rows([table.index[cut] for cut in sorted(cuts)])
    return labelled, [f"{found}, so a new run with its own SPAM is taken to start at {starts}."]


def _step(table: pd.DataFrame, before: np.ndarray, after: np.ndarray) -> float:
    """Return the chance of so large a change of gain and offset between two sets of rows."""
    if "count_0" in table:
        shots = table["shots"].to_numpy(float)
        mean = 2 * table["count_0"].to_numpy() / shots - 1
        # Only the pooled mean is independent of the change, if the two differ in their shots.
        pooled = shots[before] + shots[after]
        level = ((shots * mean)[before] + (shots * mean)[after]) / pooled
        errors = pooled * np.sqrt(shot_variance(level, pooled) / shots[before] / shots[after])
    else:
        mean, errors = table["signal"].to_numpy(), np.ones(len(after))
        level = (mean[before] + mean[after]) / 2
    design = np.column_stack([np.ones(len(level)), level - level.mean()]) / errors[:, None]
    change = (mean[after] - mean[before]) / errors
    explained = design @ np.linalg.lstsq(design, change)[0]
    freedom = len(change) - 2
    rest = np.sum((change - explained) ** 2) / freedom
    chance = fdtrc(2, freedom, explained @ explained / 2 / max(rest, 1e-300))
    if "count_0" in table and chdtrc(freedom, rest * freedom) > 0.01:
        chance = chdtrc(2, explained @ explained)
    return float(chance)
