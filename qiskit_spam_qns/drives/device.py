"""What a backend can play on one qubit, and on what time grid."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

from qiskit.providers import BackendV2

from qiskit_spam_qns.instructions import PARAMETERS

Operation = tuple[Any, ...]
"""An instruction's name, then its parameters. Times are in seconds."""
Block = tuple[tuple[Operation, ...], int]
"""Operations, and how often they repeat."""
BARRIER: Operation = ("barrier",)
_GATES = ("sx", "x", "rx", "rz", "delay", "measure")


class Play(NamedTuple):
    """A drive as it is really played. ``turns`` is the phase that a z drive adds, in cycles."""

    frequency: float
    time: float
    blocks: tuple[Block, ...]
    train: str = ""
    period: float = 0.0
    gate_time: float = 0.0
    turns: float = 0.0
    folds: int = 0
    fold_angle: float = 0.0
    echo: int = 0


@dataclass(frozen=True)
class Device:
    """One qubit's instructions and timing. Without a backend: drives, and gates of no length."""

    instructions: frozenset[str] = frozenset((*_GATES, *PARAMETERS))
    durations: tuple[tuple[str, float], ...] = ()
    dt: float | None = None
    step: float = 0.0  # every duration is a multiple of this
    shortest: float = 0.0  # of a delay or a pulse
    z_reach: tuple[float, float] = (-math.inf, math.inf)  # of a z pulse, in Hz

    @classmethod
    def of(cls, backend: BackendV2, qubit: int) -> Device:
        """Read a qubit of ``backend``."""
        target = backend.target
        if qubit >= backend.num_qubits:
            raise ValueError(f"{backend.name} has no qubit {qubit}; it has {backend.num_qubits}.")
        names = [n for n in (*_GATES, *PARAMETERS) if target.instruction_supported(n, (qubit,))]
        lengths = {name: listed(backend, name, qubit, "duration") for name in names}
        grid = math.lcm(target.granularity, target.pulse_alignment, target.acquire_alignment)
        dt = target.dt or 0.0
        return cls(
            frozenset(names),
            tuple((name, length) for name, length in lengths.items() if length),
            target.dt,
            grid * dt,
            math.ceil(target.min_length / grid) * grid * dt,
            getattr(target.get("z_drive", {}).get((qubit,)), "reach", cls.z_reach),
        )

    def gate_time(self, name: str) -> float:
        """Return the length of a gate, or raise ValueError if the backend cannot time it."""
        self.require(name)
        if name not in dict(self.durations):
            raise ValueError(f"a train of {name} needs a backend that lists the gate's duration")
        return dict(self.durations)[name]

    def require(self, *names: str) -> None:
        """Raise ValueError if an instruction is missing."""
        if missing := [name for name in names if name not in self.instructions]:
            raise ValueError(f"the backend has no {' or '.join(missing)} instruction on this qubit")

    def round(self, time: float) -> float:
        """Return the nearest length that a delay or a pulse can have; zero is one."""
        if time < self.shortest:
            return self.shortest if time >= self.shortest / 2 else 0.0
        return round(time / self.step) * self.step if self.step else time

    def floor(self, time: float) -> float:
        """Return the last point of the grid that is not after ``time``."""
        return math.floor(time / self.step + 1e-6) * self.step if self.step else time

    def length(self, blocks: tuple[Block, ...]) -> float:
        """Return how long some blocks take."""
        gates = dict(self.durations)

        def one(name: str, *values: float) -> float:
            if name in PARAMETERS:
                return values[-2]
            return values[0] if name == "delay" else gates.get(name, 0.0)

        return sum(repeats * one(*op) for operations, repeats in blocks for op in operations)


def listed(backend: BackendV2 | None, name: str, qubit: int, quantity: str) -> float:
    """Return an instruction's listed ``"duration"`` or ``"error"``, or zero."""
    if backend is None or name not in backend.target:
        return 0.0
    return float(getattr(backend.target[name].get((qubit,)), quantity, None) or 0.0)


def listed_anharmonicity(backend: BackendV2 | None, qubit: int) -> float:
    """Return the anharmonicity in Hz that a backend lists, or zero."""
    if backend is None:
        return 0.0
    qubits = backend.target.qubit_properties or []
    found = getattr(qubits[qubit], "anharmonicity", None) if qubit < len(qubits) else None
    if not found and (properties := getattr(backend, "properties", lambda: None)()):
        with suppress(Exception):  # each provider has its own error for an absent entry
            found = properties.qubit_property(qubit, "anharmonicity")[0]
    return float(found) if isinstance(found, Real) and abs(float(found)) > 1e6 else 0.0


def wait(time: float) -> tuple[Operation, ...]:
    """Return a delay, or nothing for no time."""
    return (("delay", time),) if time > 1e-15 else ()


def out_of_reach(drive: str, frequency: float, low: float, high: float) -> ValueError:
    """Return the error for a frequency that a drive cannot play."""
    return ValueError(
        f"{frequency / 1e6:g} MHz is out of reach: {drive} plays {low / 1e6:.4g} to "
        f"{high / 1e6:.4g} MHz."
    )
