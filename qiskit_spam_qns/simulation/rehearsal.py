"""Circuits that are evolved once, and then give any number of runs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from qiskit_spam_qns import checks
from qiskit_spam_qns.simulation.device import Device
from qiskit_spam_qns.simulation.hierarchy import HierarchyEngine
from qiskit_spam_qns.simulation.pair_hierarchy import PairEngine
from qiskit_spam_qns.simulation.program import Schedule
from qiskit_spam_qns.simulation.qubit import SimulatedQubit
from qiskit_spam_qns.simulation.readout import read_independently, read_pair, tally, words
from qiskit_spam_qns.simulation.shots import SHOT_ORDERS, Timetable, read_in_order
from qiskit_spam_qns.simulation.steps import Program
from qiskit_spam_qns.simulation.trajectories import TrajectoryEngine

Engine = HierarchyEngine | TrajectoryEngine
_UNMEASURED = np.broadcast_to([1.0, 0.0], (2, 2, 2))  # such a qubit is taken to end in state 0


@dataclass(frozen=True)
class Draw:
    """One run of a :class:`Rehearsal`, as on a fresh backend.

    Attributes:
        counts: Each circuit's counts, by strings of all its classical bits, the first one last.
        mean_qubits: What ``backend.mean_qubit`` would return after the run, for each qubit.
        clock: The device time that the run took, in seconds.
    """

    counts: list[dict[str, int]]
    mean_qubits: tuple[SimulatedQubit, ...]
    clock: float


class Rehearsal:
    """The exact outcomes of one job's circuits. ``SimulatedBackend.rehearse`` makes it."""

    def __init__(
        self,
        schedules: Sequence[Schedule],
        qubits: Sequence[SimulatedQubit],
        engine: Callable[[int, float], Engine],
        shot_order: str,
        rep_delay: float,
        pair_engines: Mapping[tuple[int, int], PairEngine],
    ) -> None:
        self._qubits, self._shot_order, self._rep_delay = qubits, shot_order, rep_delay
        self._durations = np.array([schedule.duration for schedule in schedules])
        self._widths = [schedule.width for schedule in schedules]
        self._clbits = [{i: bits for i, (_, bits) in s.plan.items()} for s in schedules]
        users: dict[int, dict[Program, list[int]]] = defaultdict(lambda: defaultdict(list))
        for row, schedule in enumerate(schedules):
            for index, (program, _bits) in schedule.plan.items():
                users[index][program].append(row)
        self._chances: dict[int, dict[int, np.ndarray]] = defaultdict(dict)  # qubit, circuit
        for index, rows in users.items():
            evolved = _evolve(list(rows), qubits[index], index, engine)
            for alike, chances in zip(rows.values(), evolved, strict=True):
                self._chances[index] |= dict.fromkeys(alike, chances)
        # For each circuit and pair: the chances of what is reported, and the bits that it goes to.
        self._pairs = [
            [(pair_engines[pair].reported(plan), plan.clbits) for pair, plan in s.pairs.items()]
            for s in schedules
        ]

    def draw(
        self,
        shots: int,
        seed: int | None = None,
        *,
        shot_order: str | None = None,
        rep_delay: float | None = None,
        circuits: Sequence[int] | None = None,
    ) -> Draw:
        """Return a new run, with its own shot noise and history. The backend is left as it is.

        Args:
            shots: The shots of each circuit.
            seed: Selects the shot noise and the history.
            shot_order: In place of the backend's.
            rep_delay: In place of the backend's.
            circuits: The positions of the circuits to play, in order; they may repeat. The counts
                come in this order. By default all, as they were rehearsed.
        """
        known = range(len(self._durations))
        rows = [
            checks.count("circuits", row, 0) for row in (known if circuits is None else circuits)
        ]
        if rows and max(rows) not in known:
            raise ValueError(f"There is no circuit {max(rows)} among the {len(known)} rehearsed.")
        device = Device(self._qubits, seed)
        rngs = [np.random.default_rng(device.entropy)] * len(rows)
        played = self._play(device, rows, checks.count("shots", shots), rngs, shot_order, rep_delay)
        counts = [
            {f"{word:0{self._widths[row]}b}": count for word, count in tally(taken).items()}
            for row, taken in zip(rows, played, strict=True)
        ]
        return Draw(counts, tuple(map(device.mean_qubit, range(len(self._qubits)))), device.clock)

    def _play(
        self,
        device: Device,
        rows: Sequence[int],
        shots: int,
        rngs: Sequence[np.random.Generator],
        shot_order: str | None = None,
        rep_delay: float | None = None,
    ) -> Iterator[np.ndarray]:
        """Advance the device at once, and return the words of each circuit's shots in turn."""
        order = self._shot_order if shot_order is None else shot_order
        checks.choice("shot_order", order, SHOT_ORDERS)
        wait = self._rep_delay if rep_delay is None else checks.number("rep_delay", rep_delay, 0)
        periods = self._durations[list(rows)] + wait
        changing = [index for index, qubit in enumerate(self._qubits) if qubit._changes()]
        ordered = {}
        if changing and rows:
            timetable = Timetable.of(device.clock, periods, shots, order)
            for index in changing:
                chances = [self._chances[index].get(row, _UNMEASURED) for row in rows]
                ordered[index] = read_in_order(device, index, chances, timetable, rngs[0])
        device.clock += shots * float(periods.sum())

        def take(place: int, row: int) -> np.ndarray:
            bits: dict[int, np.ndarray] = {}
            for index, clbits in self._clbits[row].items():
                if index in ordered:
                    bits.update(zip(clbits, ordered[index][place], strict=True))
                else:
                    qubit, chances = self._qubits[index], self._chances[index][row]
                    bits.update(read_independently(qubit, chances, clbits, shots, rngs[place]))
            for reported, written in self._pairs[row]:
                bits.update(read_pair(reported, written, shots, rngs[place]))
            return words(bits, shots)

        return (take(place, row) for place, row in enumerate(rows))


def _evolve(
    programs: list[Program],
    qubit: SimulatedQubit,
    index: int,
    engine: Callable[[int, float], Engine],
) -> list[np.ndarray]:
    """Return the chances of true outcomes; for a qubit that changes, as ``read_in_order`` asks."""
    if not qubit._changes():
        return engine(index, 1.0).outcomes(programs)
    scales = dict.fromkeys((1 - qubit.t1_jumps, 1 + qubit.t1_jumps))
    levels = [engine(index, scale).outcomes_by_last_shot(programs) for scale in scales]
    return [np.maximum(pair, 0) for pair in zip(levels[0], levels[-1], strict=True)]
