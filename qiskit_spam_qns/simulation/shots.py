"""The shots of a qubit that remembers or changes, taken in their real order.

Arrays have the axes circuit, shot.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from qiskit_spam_qns.simulation.device import Device
from qiskit_spam_qns.simulation.readout import misread, pick

SHOT_ORDERS = ("interleaved", "sequential")


class Timetable(NamedTuple):
    """When each shot of a job starts, on the device's clock."""

    times: np.ndarray
    interleaved: bool

    @classmethod
    def of(cls, start: float, periods: np.ndarray, shots: int, order: str) -> Timetable:
        """Lay out circuits whose shots, each with its wait, take ``periods`` seconds."""
        before = (np.cumsum(periods) - periods)[:, None]
        if order == "interleaved":
            return cls(start + before + periods.sum() * np.arange(shots), True)
        return cls(start + shots * before + periods[:, None] * np.arange(shots), False)


def read_in_order(
    device: Device,
    index: int,
    chances: Sequence[np.ndarray],
    timetable: Timetable,
    rng: np.random.Generator,
) -> list[list[np.ndarray]]:
    """Return the bits of each readout of each circuit, and leave the last state on the device.

    Each circuit's ``chances`` have the axes: transverse noise low or high; the last shot ended in
    the ground state or excited; the true outcomes, the first readout highest.
    """
    qubit, times = device.qubits[index], timetable.times
    high = device.noise_is_high(index, times) if qubit.t1_jumps else np.zeros(times.shape, bool)
    ends_excited = np.array([table[..., 1::2].sum(axis=-1) for table in chances])
    luck = rng.random(times.shape)
    after_ground, after_excited = (
        luck < np.where(high, ends_excited[:, 1:, last], ends_excited[:, :1, last])
        for last in (0, 1)
    )
    layout: Literal["F", "C"] = "F" if timetable.interleaved else "C"
    chain = _follow(
        after_ground.ravel(layout), after_excited.ravel(layout), first=device.excited[index]
    )
    device.excited[index] = bool(chain[-1])
    before, ended = (part.reshape(times.shape, order=layout) for part in (chain[:-1], chain[1:]))

    if qubit.readout_drift:
        alpha_m, delta = device.readout(index, times)
    else:
        alpha_m, delta = (np.broadcast_to(x, times.shape) for x in (qubit.alpha_m, qubit.delta))
    bits = [[row] for row in misread(ended, alpha_m, delta, rng)]
    for row, table in enumerate(chances):
        if earlier := table.shape[-1].bit_length() - 2:
            # The chain needed only the last outcome; the others are drawn given that one.
            given = table.reshape(2, 2, -1, 2).swapaxes(2, 3).reshape(8, -1)
            case = 4 * high[row] + 2 * before[row] + ended[row]
            history = np.zeros(len(case), int)
            for seen in np.unique(case):
                history[case == seen] = pick(given[seen], np.sum(case == seen), rng)
            bits[row][:0] = [
                misread(history >> age & 1, alpha_m[row], delta[row], rng)
                for age in reversed(range(earlier))
            ]
    return bits


def _follow(after_0: np.ndarray, after_1: np.ndarray, *, first: bool) -> np.ndarray:
    """Return the states of a two-state chain, given where each step would take each state.

    A step either forgets the state, keeps it or flips it. So a state is the one set by the last
    step that forgot, flipped as often as has happened since.
    """
    value = np.append(first, after_0)
    forgets = np.append(True, after_0 == after_1)
    flips = np.logical_xor.accumulate(value & ~forgets)
    last = np.maximum.accumulate(np.arange(len(value)) * forgets)
    return (value ^ flips)[last] ^ flips
