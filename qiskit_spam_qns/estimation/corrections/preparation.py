"""The preparation's polarisation α_SP. The curves fix only α = α_SP α_M, and α_M D."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from qiskit_spam_qns.estimation import flags
from qiskit_spam_qns.estimation.decays import Decays
from qiskit_spam_qns.estimation.fitting.fit import Intercept
from qiskit_spam_qns.estimation.flags import Flag
from qiskit_spam_qns.estimation.quantity import Quantity


def scale_drifts(decays: Decays, alpha_sp: Quantity) -> Decays:
    """Return the decays with the drifts that the fit took for α_SP = 1 put right."""
    return replace(decays, drifts=decays.drifts * alpha_sp)


def judge_readout(intercept: Intercept, alpha_sp: Quantity) -> Flag | None:
    """Return a flag if α_M + abs(δ) is significantly above 1."""
    alpha, delta = intercept
    total = alpha / alpha_sp + np.sign(delta.value) * delta
    impossible = total.value - 1 > -ndtri(flags.FALSE_ALARM / 2) * total.error
    return flags.IMPOSSIBLE_READOUT if impossible else None
