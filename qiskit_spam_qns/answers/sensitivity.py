"""What line would have been seen?"""

from __future__ import annotations

import numpy as np

from qiskit_spam_qns.answers.statistics import good_points, whiten
from qiskit_spam_qns.result import QNSResult

_SCORE = 7.0  # standard errors of a line's height, at which it is seldom missed
_MIN_POINTS = 8
_STEPS = 1.6  # of the grid, in the narrowest line that it can show


def weakest_line(result: QNSResult) -> tuple[float, float] | None:
    """Return the height in 1/s and the width in Hz of a line in S⁺ that no place could hide."""
    frequencies, _, covariance = good_points(result, "dephasing_classical")
    driven = np.unique(np.abs(frequencies))
    if len(driven) < _MIN_POINTS:
        return None
    width = _STEPS * float(np.percentile(np.diff(driven), 75))
    centres = np.linspace(driven[0] + width, driven[-1] - width, min(8 * len(driven), 400))
    lines = 1 / (1 + (2 * (np.abs(frequencies)[:, None] - centres) / width) ** 2)
    flat, *shapes = whiten(covariance, np.column_stack([np.ones(len(frequencies)), lines])).T
    left = shapes - np.outer(shapes @ flat, flat) / (flat @ flat)
    return _SCORE / float(np.linalg.norm(left, axis=1).min()), width


def describe_sensitivity(result: QNSResult) -> list[str]:
    """Return a sentence on that, if there are enough points to say."""
    if "dephasing_classical" not in result or not result["dephasing_classical"].good.any():
        return []
    if not (found := weakest_line(result)):
        return []
    height, width = found
    return [
        f"No line was found in the dephasing. One in S⁺ that is {height / 1e3:.2g} /ms high and "
        f"{width / 1e6:.2g} MHz wide would have been seen anywhere inside the band."
    ]
