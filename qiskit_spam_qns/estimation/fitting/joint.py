"""The joint fit: every curve at once, with α and δ shared where the data allow it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qiskit_spam_qns.estimation import flags
from qiskit_spam_qns.estimation.decays import Decays
from qiskit_spam_qns.estimation.fitting.blocks import (
    Solution,
    solve_shared,
)
from qiskit_spam_qns.estimation.fitting.fit import Fit, Intercept, covariance_root, side_by_side
from qiskit_spam_qns.estimation.fitting.intercepts import find_departures, find_spread
from qiskit_spam_qns.estimation.fitting.model import (
    AMPLITUDE,
    DECAY,
    DRIFT,
    INTERCEPT,
    LEAK,
    RATE,
)
from qiskit_spam_qns.estimation.fitting.noise import settle_noise
from qiskit_spam_qns.estimation.fitting.points import Points
from qiskit_spam_qns.estimation.fitting.priors import START, pose
from qiskit_spam_qns.estimation.fitting.screening import screen
from qiskit_spam_qns.estimation.fitting.shape import (
    common_excess,
    leverage,
    unflagged,
)
from qiskit_spam_qns.estimation.fitting.start import scan_start
from qiskit_spam_qns.estimation.flags import Flag
from qiskit_spam_qns.estimation.quantity import SHOT_NOISE, SPAM, Quantity, Source

_MIN_SIGNAL = 5.0  # standard errors of contrast, below which a rate has no Gaussian error
_MAX_SPREAD = 0.04
_MAX_OFFSETS = np.array([0.15, 0.1])  # from α and δ; noise with memory does not move them further


def fit_joint(points: Points) -> Fit:
    """Fit all curves by maximum likelihood, leaving out those that defy the model."""
    if not points.varies(points.time).any():
        raise ValueError(
            "Every curve has a single time, which cannot separate SPAM errors from decay. "
            "Add times, or use method='standard'. The rows of a curve need the very same frequency."
        )
    nobody = np.zeros(len(points.curves), dtype=bool)
    free, reasons, excess, polarised, left_out, notes = screen(points)
    # A signal's noise is settled by the shared fit, which leaves more residuals.
    excess = None if points.unknown_noise else excess
    points = replace(free.points, excess=free.points.excess * (excess or 1.0))

    alpha, delta = _typical_intercept(free, points.paired & unflagged(reasons))
    spam = START | {"alpha": alpha, "delta": delta}
    own, spread, seeking_spread = polarised, np.zeros(2), True
    while True:  # a pass rules out a curve, frees an intercept or takes a step that is not repeated
        good = unflagged(reasons)
        used = good if good.any() else ~nobody
        problem = pose(points, spam, points.paired & ~own & used, spread)
        sound = problem.select(used)
        shared, spam = solve_shared(sound, scan_start(sound), spam)
        if not good.any():
            break
        if excess is None and points.unknown_noise:
            points, excess = settle_noise(shared, points, free.mean), 1.0
            continue
        if excess is None:  # with two times a curve, only the shared fit can show scatter
            chisq = shared.points.total(shared.squares)
            excess = common_excess(chisq, shared.points.total(1 - leverage(shared)))
            points = replace(points, excess=points.excess * excess)
            continue
        indices = np.flatnonzero(used)
        departing = find_departures(shared)
        if seeking_spread and 4 * departing.sum() > sound.tied.sum():
            # Many small departures are a spread: the few curves left would give a false α.
            found = find_spread(shared)
            if 0 < found.max() < _MAX_SPREAD**2:
                spread, seeking_spread = found, False
                continue
        if departing.any():
            own = own | np.isin(np.arange(len(own)), indices[departing])
        elif any(verdicts := _judge_signals(shared, spam["alpha"], spam["delta"])):
            for index, verdict in zip(indices, verdicts, strict=True):
                reasons[index] = verdict
        elif seeking_spread and (spread := find_spread(shared)).any():
            seeking_spread = False
        else:
            break

    problem = problem.at(spam)
    shifts = np.zeros_like(problem.centre)
    shifts[used] = shared.shifts
    if not used.all():
        shifts[~used] = free.parameters[~used] - problem.centre[~used]
    fit = _assemble(Solution(problem, shifts), spam, shared.shared_covariance, reasons)
    # A curve that starts polarised has shown why it differs, and casts no doubt on others.
    fit = _judge_spam(fit, reasons, np.sum(problem.tied & good) > np.sum(own & ~polarised))
    changed = any("changed" in note for note in notes)
    if points.calibrated and not changed and spam["bend"] > 3 * fit.shared["bend"].error:
        notes.append(
            f"The z curves bend as if 1/T1 had varied by {np.sqrt(spam['bend']):.0%} during the "
            "run; the spectra are its mean."
        )
    fit = replace(fit, notes=notes, left_out=left_out)
    if (freed := np.flatnonzero(own & good)).size:
        names = "; ".join(str(points.curves[index]) for index in freed)
        fit.notes.append(f"These curves have an intercept of their own: {names}.")
    if spread.any():
        fit.notes.append(
            "The intercepts vary between curves (by {:.2g} in α and {:.2g} in δ); the errors "
            "include that.".format(*np.sqrt(spread))
        )
    return fit


def _typical_intercept(free: Solution, usable: np.ndarray) -> np.ndarray:
    usable = usable & (free.covariance[:, AMPLITUDE, AMPLITUDE] < 0.1)
    if not usable.any():
        return free.problem.centre[0, INTERCEPT]
    return np.median(free.parameters[usable, INTERCEPT], axis=0)


def _judge_signals(solution: Solution, alpha: float, delta: float) -> list[Flag | None]:
    """Return, for each curve, why it holds no usable rate, or None."""
    points, parameters = solution.points, solution.parameters
    errors = np.sqrt(np.einsum("cii->ci", solution.covariance))
    verdicts = np.full(len(parameters), None)

    weight = solution.weights
    level = points.total(weight * solution.mean) / points.total(weight)
    change = points.total(weight * (solution.mean - level[points.curve]) ** 2)
    vague = errors[:, RATE] > 0.3 * np.abs(parameters[:, RATE])
    verdicts[~points.paired & (vague | (change < _MIN_SIGNAL**2))] = flags.UNRESOLVED

    own = points.paired & ~solution.problem.tied
    far = (
        np.abs(parameters[:, INTERCEPT] - [alpha, delta]) > _MAX_OFFSETS + 2 * errors[:, INTERCEPT]
    )
    saturated = (points.total(np.abs(points.mean) < 1) == 0) & (not points.analog)
    verdicts[own & (far.any(axis=1) | saturated | (errors[:, AMPLITUDE] > 0.2))] = flags.STUCK

    contrast = points.total((solution.whitened[:, AMPLITUDE] * (points.time > 0)) ** 2)
    faded = contrast * parameters[:, AMPLITUDE] ** 2 < _MIN_SIGNAL**2
    verdicts[points.paired & faded] = flags.DECAYED
    return verdicts.tolist()


def _judge_spam(fit: Fit, reasons: list[Flag | None], mostly_tied: bool) -> Fit:
    """Flag α and δ if the curves do not fix them, or do not share them."""
    if fit.intercept is None:
        return replace(fit, scale_flag=flags.NO_INTERCEPT)
    alpha, delta = fit.intercept
    decays, flag = fit.decays, None if mostly_tied else flags.NO_COMMON_INTERCEPT
    # Where some curves have decayed, the others may have passed only by a low α.
    if alpha.error > alpha.value * (0.05 if flags.DECAYED in reasons else 0.15):
        flag = flags.SWAPPED if alpha.value < -2 * alpha.error else flags.NO_INTERCEPT
        decays = decays.flagged([flag if paired else None for paired in fit.points.paired])
    intercept = Intercept(alpha.flagged(flag), delta.flagged(flag))
    return replace(fit, decays=decays, intercept=intercept, scale_flag=flag)


def _assemble(
    solution: Solution, values: dict[str, float], covariance: np.ndarray, reasons: list[Flag | None]
) -> Fit:
    points = solution.points
    chisq = points.total(solution.pearson**2 * points.excess)
    freedom = points.total(1 - leverage(solution))
    freedom -= np.einsum("cij,ji->c", solution.shared_information, covariance)
    misfit = np.where(unflagged(reasons), 1.0, np.maximum(1, chisq / np.maximum(freedom, 1)))

    own = covariance_root(solution.covariance[:, DECAY, DECAY] * misfit[:, None, None])
    common = covariance_root(covariance)
    together = Quantity(np.array(list(values.values())), {SPAM: common})
    shared = {name: together[index] for index, name in enumerate(values)}
    alpha, delta = shared["alpha"], shared["delta"]

    def per_second(parameter: int, source: Source, own: np.ndarray) -> Quantity:
        loadings = {
            source: side_by_side(own / points.span[:, None]),
            SPAM: solution.response[:, parameter] @ common / points.span[:, None],
        }
        return Quantity(solution.parameters[:, parameter] / points.span, loadings)

    rates, pulls = (per_second(place, SHOT_NOISE, own[:, place]) for place in (RATE, DRIFT))
    contrast = alpha if alpha.value else alpha + 1e-9
    leaks = None
    if points.calibrated:  # a flipped readout makes these independent of the rates and drifts
        errors = np.sqrt(solution.covariance[:, LEAK, LEAK, None])
        leaks = per_second(LEAK, Source(SHOT_NOISE.name, "leakage"), errors) / contrast
    has_drift = np.where(points.paired & ~points.aligned, 1.0, np.nan)
    return Fit(
        points,
        solution.parameters,
        Decays(points.curves, rates, pulls * (has_drift / contrast)).flagged(reasons),
        Intercept(alpha, delta) if points.paired.any() else None,
        chisq,
        freedom,
        drift_flags=[None] * len(reasons),
        shared=shared,
        leaks=leaks,
    )
