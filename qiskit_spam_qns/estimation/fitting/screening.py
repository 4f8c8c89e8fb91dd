"""The first pass over the curves, each with an intercept of its own: which are sound?"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qiskit_spam_qns.estimation.fitting.blocks import Solution, refit, solve_curves
from qiskit_spam_qns.estimation.fitting.changes import allow_for_changes
from qiskit_spam_qns.estimation.fitting.head_start import find_head_starts
from qiskit_spam_qns.estimation.fitting.noise import weigh_by_level, weigh_evenly
from qiskit_spam_qns.estimation.fitting.outliers import confirm_outliers, find_outliers
from qiskit_spam_qns.estimation.fitting.points import Points
from qiskit_spam_qns.estimation.fitting.priors import START, pose
from qiskit_spam_qns.estimation.fitting.shape import judge_shapes, sound_excess, unflagged
from qiskit_spam_qns.estimation.fitting.start import scan_start
from qiskit_spam_qns.estimation.flags import SATURATING, Flag, Label, name_rows


class Screened(NamedTuple):
    """The curves fitted one by one, without their outliers."""

    free: Solution
    reasons: list[Flag | None]
    excess: float | None  # of the sound curves' variance, if they can show it
    polarised: np.ndarray  # a mask of the sound curves that start so
    left_out: list[tuple[Label, ...]]  # each curve's outliers
    notes: list[str]


def fit_alone(points: Points) -> Solution:
    """Fit each curve by itself; a signal without errors is given the noise that it shows."""
    even = _fit_evenly(points)
    return weigh_by_level(even) if points.unknown_noise else even


def _fit_evenly(points: Points) -> Solution:
    loose = pose(points, START, np.zeros(len(points.curves), bool), alone=True)
    free = solve_curves(loose, scan_start(loose))
    return weigh_evenly(free) if points.unknown_noise else free


def screen(points: Points) -> Screened:
    """Fit each curve by itself, and judge it."""
    even, notes = _fit_evenly(points), list[str]()
    free = weigh_by_level(even) if points.unknown_noise else even
    levelled = free is not even
    if points.calibrated:
        free, notes = allow_for_changes(free)
    outliers = find_outliers(free)
    if levelled:  # an outlier pulls the fit off its neighbours, and can pass for noise at its level
        missed = free.points.total(outliers) == 0
        outliers |= find_outliers(even) & missed[points.curve]
    while outliers.any():  # a curve that is bad even without them keeps them, to be flagged whole
        trimmed = refit(free, free.points.take(~outliers))
        if points.unknown_noise:
            trimmed = fit_alone(
                replace(points, leak_return=free.points.leak_return).take(~outliers)
            )
            if ((confirmed := confirm_outliers(points, outliers, trimmed)) != outliers).any():
                outliers = confirmed
                continue
        reasons = judge_shapes(trimmed)
        sound = unflagged(reasons)[points.curve]
        if sound[outliers].all():
            left_out = [
                sum(points.rows[outliers & (points.curve == index)], ())
                for index in range(len(points.curves))
            ]
            return _conclude(trimmed, reasons, left_out, [*notes, _note(left_out)])
        outliers &= sound
    return _conclude(free, judge_shapes(free), [()] * len(points.curves), notes)


def _conclude(
    free: Solution, reasons: list[Flag | None], left_out: list[tuple[Label, ...]], notes: list[str]
) -> Screened:
    starts = find_head_starts(free, unflagged(reasons))
    reasons = [
        SATURATING if ahead else own for ahead, own in zip(starts.ahead, reasons, strict=True)
    ]
    excess = sound_excess(free, unflagged(reasons))
    return Screened(free, reasons, excess, starts.other, left_out, notes)


def _note(left_out: list[tuple[Label, ...]]) -> str:
    rows = sorted(sum(left_out, ()), key=lambda row: str(row).zfill(20))
    return (
        f"Left out as {'an outlier' if len(rows) == 1 else 'outliers'}, far off a curve that is "
        f"otherwise sound: {name_rows(rows)}."
    )
