"""The order of a self-calibrating sweep: shuffled passes, with half of the readouts flipped."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qiskit_spam_qns.drives.circuits import CircuitPlan
from qiskit_spam_qns.experiments.sweep import Labels, Timed, distinct_plays, plan_setting


def plan_passes(
    curves: Sequence[Timed],
    labels: Sequence[Labels],
    count: int,
    *,
    halve_calibrations: bool = False,
    others: Sequence[CircuitPlan] = (),
) -> list[list[CircuitPlan]]:
    """Return one or two passes, each with every setting and the ``others`` once.

    Within a pass the flip alternates from time to time, and a second pass takes the other flips.
    Each curve is spread evenly over a pass, in an order of its own, so that neither drift nor the
    shot before lines up with anything that is measured.
    """
    rng = np.random.default_rng(0)  # fixed, so that a config always gives the same circuits
    plays = distinct_plays(curves)
    passes = []
    for number in range(count):
        groups = [list(others)]
        for index, (curve, own) in enumerate(zip(curves, plays, strict=True)):
            halved = halve_calibrations and count > 1 and curve.series.calibrates
            if halved and index % count != number:
                continue
            # Trains that calibrate each other are flipped alike.
            phase = (0 if curve.series.calibrates else index) + (0 if halved else number)
            groups.append(
                [
                    plan_setting(
                        curve.series, group, prep, "-" * ((phase + step) % 2) + basis, labels
                    )
                    for step, group in enumerate(own * curve.series.repeats)
                    for prep, basis in curve.series.settings()
                ]
            )
        slots = [(rng.permutation(len(g)) + rng.random(len(g))) / max(len(g), 1) for g in groups]
        plans = [plan for group in groups for plan in group]
        passes.append([plans[place] for place in np.argsort(np.concatenate(slots))])
    return passes
