"""The coherence |S_ab| / √(S_aa S_bb), and an interval that holds near zero too."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import chdtri, ndtri

from qiskit_spam_qns.estimation import flags
from qiskit_spam_qns.estimation.quantity import Quantity

_RESOLVED = 2.0  # standard errors above zero, for a spectrum to divide by
_TRIALS = np.linspace(0, 1, 501)
_PHASES = np.linspace(0, 2 * np.pi, 180, endpoint=False)


def coherence(spectra: Mapping[str, Quantity]) -> Quantity:
    """Return the plain ratio, which noise biases upward near zero."""
    real, imag = spectra["cross_real"], spectra["cross_imag"]
    phase = np.arctan2(imag.values, real.values)
    size, (scale, resolved) = real * np.cos(phase) + imag * np.sin(phase), _scale(spectra)
    beyond = size - scale
    impossible = beyond.values > -ndtri(flags.FALSE_ALARM / len(size)) * beyond.errors
    # A factor of exactly zero would drop a part's flags.
    found = replace(size / scale, flags=(real + imag + scale).flags)
    found = found.flagged([flags.TOO_COHERENT if own else None for own in impossible])
    return found.flagged([None if own else flags.NO_OWN_NOISE for own in resolved])


def coherence_interval(spectra: Mapping[str, Quantity]) -> tuple[np.ndarray, np.ndarray]:
    """Return the least and the greatest coherence in [0, 1] that the data allow, at 95 %.

    As in Fieller's interval, c is allowed if S_ab − c √(S_aa S_bb) e^(iφ) may be zero for some φ.
    That test has two degrees of freedom at c = 0, and one once c is resolved.
    """
    scale, resolved = _scale(spectra)
    ends = np.ones((2, len(scale)))
    turns = np.multiply.outer(_TRIALS, np.exp(1j * _PHASES))
    x, y = turns.real, turns.imag
    for point in range(len(scale)):
        joint = Quantity.join(
            [q[point] for q in (spectra["cross_real"], spectra["cross_imag"], scale)]
        )
        (real, imag, size), v = joint.values, joint.covariance()
        along, across = real - x * size, imag - y * size
        xx = v[0, 0] - 2 * x * v[0, 2] + x * x * v[2, 2]
        yy = v[1, 1] - 2 * y * v[1, 2] + y * y * v[2, 2]
        xy = v[0, 1] - y * v[0, 2] - x * v[1, 2] + x * y * v[2, 2]
        chisq = (along**2 * yy - 2 * along * across * xy + across**2 * xx) / (xx * yy - xy**2)
        sigmas = _TRIALS * size / np.sqrt(max(v[0, 0], v[1, 1]))
        excess = chisq.min(axis=1) - np.interp(sigmas, [0, 1], chdtri([2, 1], 0.05))
        allowed = np.flatnonzero(excess <= max(excess.min(), 0))
        # A step outward, so that the grid never narrows the interval.
        ends[:, point] = _TRIALS[np.clip(allowed[[0, -1]] + [-1, 1], 0, len(_TRIALS) - 1)]
    return ends[0], np.where(resolved, ends[1], 1.0)


def _scale(spectra: Mapping[str, Quantity]) -> tuple[Quantity, np.ndarray]:
    """Return √(S_aa S_bb), each taken as at least resolved, and where both really are."""
    own = [spectra["dephasing_a"], spectra["dephasing_b"]]
    raised = [replace(q, values=np.maximum(q.values, _RESOLVED * q.errors)) for q in own]
    resolved = np.all([q.values > _RESOLVED * q.errors for q in own], axis=0)
    return ((raised[0].log() + raised[1].log()) / 2).exp(), resolved
