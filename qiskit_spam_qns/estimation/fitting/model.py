"""The one model of every curve, and its likelihood: binomial, or Gaussian for a signal.

    m(t) = b + flip · [ s a exp(−R t) + G (1 − exp(−R t)) / R ]

s is the sign of the preparation, a the amplitude (α), b the offset (δ) and G = α_M D. In the
frame-aligned series G is zero, and the signal turns with a detuning Δ, which takes G's place.
A curve's parameters are (R T, G T or Δ T, a, b), with T its longest time.

A self-calibrated table flips its readouts, and so can tell three more effects from these:

- a reset that remembers the last shot, by which a becomes a [1 + μ (m − b)];
- rates that vary over the run by the relative variance κ, by which exp(−R t) gains κ (R t)²/2;
- leakage at the rate λ to a level that reads 1 and decays at Γ: m loses λ (1 − exp(−Γ t)) / Γ.
  What returns lands in |1⟩, which under a z drive is a drift of −λ (1 − exp(−Γ t)).

It can also tell b from a polarisation p at time 0, which adds flip · p exp(−R t). Its curves have
(μ, κ, λ T, p) as further parameters.
"""

from __future__ import annotations

import numpy as np
from scipy.special import exprel

from qiskit_spam_qns.estimation.fitting.points import Points

RATE, DRIFT, AMPLITUDE, OFFSET, MEMORY, BEND, LEAK, POLARISATION = range(8)
DECAY = slice(RATE, DRIFT + 1)
INTERCEPT = slice(AMPLITUDE, OFFSET + 1)
SHARED = {"alpha": AMPLITUDE, "delta": OFFSET, "memory": MEMORY, "bend": BEND}
"""The parameters that curves can have in common."""


def count_parameters(points: Points) -> int:
    """Return how many parameters each curve has."""
    return (POLARISATION if points.calibrated else OFFSET) + 1


def predict(points: Points, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each point's mean, and its derivatives by the parameters of its curve."""
    rate, drift, amplitude, offset, *further = parameters[points.curve].T
    x = points.scaled_time
    turning = points.aligned[points.curve]
    exponent = rate * x
    decay = np.exp(-exponent)
    rise, bend = _rise(exponent)
    # A qubit above its drive's frequency turns from x toward −y.
    phase = np.where(turning, drift * x + points.reads_y * (np.pi / 2), 0.0)
    envelope = points.flip * points.sign * decay
    signal = envelope * np.cos(phase)
    pull = np.where(turning, 0.0, points.flip * x)
    jacobian = np.zeros((len(x), parameters.shape[1]))
    jacobian[:, RATE] = x * (drift * pull * bend - amplitude * signal)
    jacobian[:, DRIFT] = pull * rise - amplitude * envelope * np.sin(phase) * x
    jacobian[:, AMPLITUDE] = signal
    mean = amplitude * signal + drift * pull * rise
    if further:
        memory, variance, leak, polarisation = further
        curvature = points.flip * x**2 * decay / 2
        span = points.sign * amplitude * rate - drift  # R times the way from start to end
        jacobian[:, BEND] = curvature * rate * span
        jacobian[:, RATE] += variance * curvature * (2 * span + drift - x * rate * span)
        jacobian[:, DRIFT] -= variance * curvature * rate
        jacobian[:, AMPLITUDE] += variance * curvature * points.sign * rate**2
        mean = mean + variance * jacobian[:, BEND]

        jacobian *= (1 + memory * amplitude * signal)[:, None]
        jacobian[:, RATE] -= memory * mean * amplitude * signal * x
        jacobian[:, AMPLITUDE] += memory * mean * signal
        jacobian[:, MEMORY] = mean * amplitude * signal
        returning = np.minimum(points.leak_return * points.time, 100.0)
        late, late_bend = (np.exp(-returning) * part for part in _rise(exponent - returning))
        inflow = points.flip * points.upright[points.curve] * x
        jacobian[:, LEAK] = -x * exprel(-returning) - inflow * (rise - late)
        jacobian[:, RATE] -= leak * inflow * x * (bend - late_bend)
        jacobian[:, POLARISATION] = points.flip * decay
        jacobian[:, RATE] -= polarisation * x * jacobian[:, POLARISATION]
        mean = mean + memory * jacobian[:, MEMORY] + leak * jacobian[:, LEAK]
        mean += polarisation * jacobian[:, POLARISATION]
    jacobian[:, OFFSET] = 1.0
    return offset + mean, jacobian


def _rise(exponent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return (1 − exp(−y)) / y, and its derivative."""
    rise, small = exprel(-exponent), np.abs(exponent) < 1e-4
    slope = (np.exp(-exponent) - rise) / np.where(small, 1.0, exponent)
    return rise, np.where(small, exponent / 3 - 0.5, slope)


def weights(points: Points, mean: np.ndarray) -> np.ndarray:
    """Return the inverse variance of each point, as the model's ``mean`` gives it."""
    if points.analog:
        return points.shots / points.excess
    return points.shots / points.excess / (1 - _inside(points, mean) ** 2)


def shot_variance(mean: np.ndarray, shots: np.ndarray) -> np.ndarray:
    """Return a mean's binomial variance. One count is added to each outcome, so 0 of N has one."""
    return (1 - (mean * shots / (shots + 2)) ** 2) / shots


def deviance(points: Points, mean: np.ndarray) -> np.ndarray:
    """Return −2 ln(likelihood of ``mean`` / that of the observed mean) for each point.

    Within half a count of 0 or of all shots, the variance is held constant. The likelihood then
    goes on smoothly past ±1, so α = 1 is no bound, and keeps an error of about one count.
    """
    seen = points.mean
    if points.analog:
        return (seen - mean) ** 2 * weights(points, mean)

    def log_likelihood(m: np.ndarray) -> np.ndarray:
        edge = _inside(points, m)
        beyond = m - edge
        binomial = ((1 + seen) * np.log(1 + edge) + (1 - seen) * np.log(1 - edge)) / 2
        return binomial + beyond * (seen - edge - beyond / 2) / (1 - edge**2)

    gain = log_likelihood(seen) - log_likelihood(mean)
    return np.maximum(2 * points.shots / points.excess * gain, 0.0)


def _inside(points: Points, mean: np.ndarray) -> np.ndarray:
    limit = 1 - 1 / (points.shots + 1)
    return mean.clip(-limit, limit)
