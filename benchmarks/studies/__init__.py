"""What the studies share."""

import numpy as np
from scipy.special import chdtri

from qiskit_spam_qns import SimulatedBackend, result_of


def measure(protocol, qubit, frequencies, times, shots, seed, **options):
    """Run a protocol on a simulated qubit, and return its result."""
    experiment = protocol([0], frequencies, times, SimulatedBackend(qubit, seed=seed))
    experiment.set_experiment_options(**options)
    experiment.analysis.set_options(plot=False)
    return result_of(experiment.run(shots=shots))


def uncorrected(rate, drift, qubit, time):
    """Return the rate and the drift that the standard protocol is predicted to report."""
    seen = rate - np.log(qubit.alpha_sp * qubit.alpha_m) / time
    mean = qubit.delta + qubit.alpha_m * drift * -np.expm1(-rate * time) / rate
    return seen, mean * seen / -np.expm1(-seen * time)


def rms_pull(spectrum, expected, extra_error=0.0):
    """Return √(χ² / points), with the full covariance, as the points share α and δ."""
    off = spectrum.values - expected
    covariance = spectrum.covariance + np.eye(len(off)) * extra_error**2
    return float(np.sqrt(off @ np.linalg.solve(covariance, off) / len(off)))


def pull_limit(spectrum):
    """Return the rms pull that chance exceeds once in a thousand runs."""
    size = len(spectrum.values)
    return round(float(np.sqrt(chdtri(size, 1e-3) / size)), 2)


def mean_in_sigmas(spectrum):
    """Return a spectrum's mean over its points, in standard errors."""
    return float(spectrum.values.sum() / np.sqrt(spectrum.covariance.sum()))
