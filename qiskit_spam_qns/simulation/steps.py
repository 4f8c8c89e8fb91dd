"""The steps that a qubit or a pair undergoes, and how they repeat."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

_LONGEST_BLOCK = 128  # in steps; a faulty gate takes three
# Whole ticks, so that rounding cannot make one period of a joint train differ from the next
_TICKS_PER_SECOND = 1e18
SAME_TIME = 1e-13
"""Moments closer than this, in seconds, differ only by rounding."""


class Step(NamedTuple):
    """One operation on one qubit.

    ``"evolve"`` applies H = (x X + z Z) / 2, in rad/s, for ``duration``; ``"frame"`` is a virtual
    rz by the angle ``z``; ``"depolarise"`` has the gate error ``x``; ``"fault"`` is a physical turn
    about Z by the angle ``z``, and leakage with the chance ``x``; ``"measure"`` projects.
    """

    kind: str
    x: float = 0.0
    z: float = 0.0
    duration: float = 0.0


Program = tuple[tuple[tuple[Step, ...], int], ...]
"""Blocks of steps, each with the number of times that it repeats."""


class JointStep(NamedTuple):
    """What both qubits of a pair undergo: two drives for ``duration``, or two instant steps."""

    a: Step
    b: Step
    duration: float = 0.0


JointProgram = tuple[tuple[tuple[JointStep, ...], int], ...]
READOUT = Step("measure")
_NOTHING, _IDLE = Step("frame"), Step("evolve")
_JOINT_READOUTS = JointStep(READOUT, _NOTHING), JointStep(_NOTHING, READOUT)
_S = TypeVar("_S", Step, JointStep)


def join(first: Sequence[Step], second: Sequence[Step]) -> tuple[JointProgram, list[int]]:
    """Return two qubits' steps as one program, and the side, 0 or 1, of each of its readouts.

    A step is cut wherever one of the other qubit ends. The program ends with its last readout.
    """
    readouts = first.count(READOUT) + second.count(READOUT)
    slack = SAME_TIME * _TICKS_PER_SECOND
    ahead_a, ahead_b = _timed(first), _timed(second)
    (a, left_a), (b, left_b) = next(ahead_a), next(ahead_b)
    joint: list[JointStep] = []
    sides: list[int] = []
    while len(sides) < readouts:
        if left_a and left_b:
            ticks = min(left_a, left_b)
            joint.append(JointStep(a, b, ticks / _TICKS_PER_SECOND))
            left_a, left_b = left_a - ticks, left_b - ticks
            done_a, done_b = left_a < slack, left_b < slack
        elif READOUT in (a, b):
            done_a, done_b = a == READOUT, a != READOUT
            sides.append(int(done_b))
            joint.append(_JOINT_READOUTS[done_b])
        else:
            done_a, done_b = not left_a, not left_b
            joint.append(JointStep(a if done_a else _NOTHING, b if done_b else _NOTHING))
        if done_a:
            a, left_a = next(ahead_a)
        if done_b:
            b, left_b = next(ahead_b)
    return compress(joint, _JOINT_READOUTS), sides


def _timed(steps: Sequence[Step]) -> Iterator[tuple[Step, float]]:
    """Yield each step without its duration, and that in ticks; then idle for ever."""
    known = {
        step: (step._replace(duration=0.0), round(step.duration * _TICKS_PER_SECOND))
        for step in set(steps)
    }
    for step in steps:
        if known[step][1] or step.kind != "evolve":
            yield known[step]
    yield _IDLE, math.inf


def compress(steps: Sequence[_S], readouts: Sequence[_S]) -> tuple[tuple[tuple[_S, ...], int], ...]:
    """Find the repeated blocks, so that a train costs one matrix power. None holds a readout."""
    labels: dict[_S, int] = {}
    marks = [labels.setdefault(step, len(labels)) for step in steps]
    codes, alone = np.array(marks), {labels.get(step) for step in readouts}
    blocks = []
    start = 0
    while start < len(steps):
        size, repeats = 1, 1
        for period in range(1, min(_LONGEST_BLOCK, (len(steps) - start) // 2) + 1):
            # A multiple of the best period, inside its run, would end where that does.
            inside = repeats > 1 and period % size == 0 and period <= size * repeats
            if inside or marks[start] != marks[start + period]:
                continue
            head = marks[start : start + period]
            if head == marks[start + period : start + 2 * period] and alone.isdisjoint(head):
                differs = np.append(codes[start + period :] != codes[start:-period], True)
                found = 1 + int(differs.argmax()) // period
                if period * found > size * repeats:
                    size, repeats = period, found
        blocks.append((tuple(steps[start : start + size]), repeats))
        start += size * repeats
    return tuple(blocks)
