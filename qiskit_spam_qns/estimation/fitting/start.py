"""Starting values: a scan of rate and detuning, as a curve is linear in the rest."""

from __future__ import annotations

from itertools import combinations_with_replacement

import numpy as np
from scipy.special import exprel

from qiskit_spam_qns.estimation.fitting.blocks import FIXED, Problem
from qiskit_spam_qns.estimation.fitting.model import AMPLITUDE, DRIFT, OFFSET, RATE

_LINEAR = slice(DRIFT, OFFSET + 1)
_RATE_STEPS = 14
_TURNS_PER_TIME = (0.6, 3, 20)  # each range of detunings is scanned if the last held no match


def scan_start(problem: Problem) -> np.ndarray:
    """Return, for each curve, shifts from the priors' centres that are near its best fit."""
    points = problem.points
    shifts = np.zeros_like(problem.centre)
    rates = np.geomspace(np.full(len(shifts), 0.03), 6 / points.earliest, _RATE_STEPS, axis=1)
    phase = np.zeros_like(points.time)
    for index in np.flatnonzero(points.aligned & (problem.precision[:, DRIFT] < FIXED)):
        own = points.curve == index
        shifts[index, DRIFT] = _detuning(problem, own, rates[index])
        phase[own] = shifts[index, DRIFT] * points.scaled_time[own]

    x = points.scaled_time[:, None]
    exponent = rates[points.curve] * x
    turn = points.flip * points.sign * np.cos(phase + points.reads_y * (np.pi / 2))
    pull = (points.flip * ~points.aligned[points.curve])[:, None] * x * exprel(-exponent)
    design = np.stack([pull, turn[:, None] * np.exp(-exponent), np.ones_like(pull)])
    centre = problem.centre[points.curve, _LINEAR]
    left = points.mean[:, None] - np.einsum("ipr,pi->pr", design, centre)
    whitened = np.array([*design, left]) * np.sqrt(points.shots)[:, None]
    sums = np.empty((*rates.shape, 4, 4))  # filled pair by pair: the full outer product is large
    for i, j in combinations_with_replacement(range(4), 2):
        sums[..., i, j] = sums[..., j, i] = points.total(whitened[i] * whitened[j])
    prior = problem.precision[:, None, _LINEAR, None] * np.eye(3)
    normal, overlap = sums[..., :3, :3] * (1 + 1e-12 * np.eye(3)) + prior, sums[..., :3, 3]
    linear = np.linalg.solve(normal, overlap[..., None])[..., 0]
    cost = sums[..., 3, 3] - (linear * overlap).sum(axis=-1)
    best = np.arange(len(shifts)), cost.argmin(axis=1)
    shifts[:, RATE] = rates[best]
    shifts[:, _LINEAR] += linear[best]
    return shifts


def _detuning(problem: Problem, own: np.ndarray, rates: np.ndarray) -> float:
    """Return the slowest turn of a frame-aligned series that matches it best."""
    points = problem.points
    x, shots = points.scaled_time[own], points.shots[own]
    envelopes = np.exp(-x[:, None] * rates)
    signal = (points.flip * points.sign * points.mean)[own]
    signal = signal * np.sign(problem.centre[points.curve[own], AMPLITUDE])
    for turns_per_time in _TURNS_PER_TIME:
        turns = np.arange(0, 2 * np.pi * turns_per_time * min(len(np.unique(x)), 40), 0.25)
        turns = np.stack([turns, -turns], axis=1).ravel()
        waves = np.cos(turns[:, None] * x + points.reads_y[own] * (np.pi / 2))
        norms = np.sqrt(waves**2 * shots @ envelopes**2 + 1e-30)
        quality = np.maximum(((waves * shots * signal) @ envelopes / norms).max(axis=1), 0) ** 2
        if quality.max() > 0.93 * (shots @ signal**2) - 2 * len(x):
            break
    # Evenly spaced times have aliases that fit equally well.
    return float(turns[np.argmax(quality - np.abs(turns) * (0.05 + 1e-5 * quality.max()))])
