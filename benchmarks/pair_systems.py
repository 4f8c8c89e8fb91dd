"""A pair's counts from its whole density matrix, with the drives and ZZ as they are.

It shares no formula with the analysis: it has no five means, no exchange and no pooling.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import reduce
from itertools import product

import numpy as np
import pandas as pd
from scipy.linalg import expm

TIMES = np.array([1, 3, 6, 10, 15, 22, 30, 40, 54, 72]) * 1.024e-6
COUNTS = ["count_00", "count_01", "count_10", "count_11"]
PAULI = {"x": np.array([[0, 1], [1, 0]]), "y": np.array([[0, -1j], [1j, 0]]), "z": np.diag([1, -1])}
ACROSS = ["z,z", "y,y", "-z,-z", "-y,-y", "z,y", "y,-z", "-z,-y", "-y,z"]
_ONE = np.eye(2)


def _on(side: int, operator: np.ndarray) -> np.ndarray:
    return np.kron(operator, _ONE) if side == 0 else np.kron(_ONE, operator)


def _dissipator(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return ρ → AρB − {BA, ρ}/2."""
    return np.kron(a, b.T) - (np.kron(b @ a, np.eye(4)) + np.kron(np.eye(4), (b @ a).T)) / 2


@dataclass(frozen=True)
class Pair:
    """Two qubits whose spectra, in 1/s, have one value at all positive and all negative f."""

    own_above: tuple[float, float] = (4600.0, 7500.0)
    own_below: tuple[float, float] = (15500.0, 9500.0)
    cross_above: complex = -1200 + 4500j
    cross_below: complex = 8300 - 6400j
    t1: tuple[float, float] = (100e-6, 70e-6)
    zz: float = 20e3
    mismatch: float = 0.003  # the share by which b's drive is too strong
    alpha_sp: tuple[float, float] = (1.0, 1.0)
    misreads: tuple[tuple[float, float], ...] = field(default=((0.045, 0.075), (0.015, 0.065)))
    both_flip: float = 0.02
    gate_decay: tuple[float, float] = (0.0, 0.0)

    @property
    def assignment(self) -> np.ndarray:
        """P(read row | true column)."""
        each = [np.array([[1 - up, down], [up, 1 - down]]) for up, down in self.misreads]
        flips = (1 - self.both_flip) * np.eye(4) + self.both_flip * np.eye(4)[::-1]
        return flips @ reduce(np.kron, each)

    def generator(self, frequency: float, driven: str, gates_per_second: float) -> np.ndarray:
        """Return the Liouvillian, with the drives midway between each qubit's two lines."""
        sides = [side for side in range(2) if "ab"[side] in driven]
        hamiltonian = np.pi * self.zz / 2 * np.kron(PAULI["z"], PAULI["z"])
        total = np.zeros((16, 16), complex)
        for side in range(2):
            lower = _on(side, np.array([[0, 1], [0, 0]]))
            total += _dissipator(lower, lower.T) / self.t1[side]
        for side in sides:
            gain = 1 + self.mismatch * side
            hamiltonian = hamiltonian + np.pi * frequency * gain * _on(side, PAULI["x"])
            for pauli in PAULI.values():
                flip = _on(side, pauli)
                total += self.gate_decay[side] * gates_per_second / 4 * _dissipator(flip, flip)
        up = [_on(side, (PAULI["z"] - 1j * np.sign(frequency) * PAULI["y"]) / 2) for side in (0, 1)]
        for own, cross, jumps in (
            (self.own_above, self.cross_above, up),
            (self.own_below, self.cross_below, [jump.conj().T for jump in up]),
        ):
            spectrum = np.array([[own[0], cross], [np.conj(cross), own[1]]])
            for j, k in product(sides, repeat=2):
                total += spectrum[j, k] * _dissipator(jumps[k], jumps[j].conj().T)
        return total - 1j * (np.kron(hamiltonian, np.eye(4)) - np.kron(np.eye(4), hamiltonian.T))

    def rows(self, drive: dict, times, settings: list[tuple[str, ...]]) -> list[dict]:
        """Return a drive's rows, with the chances of the outcomes in place of their counts."""
        gates = (1 + 2 * drive.get("folds", 0)) / drive["period"] if "period" in drive else 0.0
        driven = drive.get("driven", "ab" if drive["frequency"] else "")
        generator, rows = self.generator(drive["frequency"], driven, gates), []
        for time in times:
            evolution = expm(generator * time)
            for setting in settings:
                start = [
                    (_ONE + float(f"{prep[1]}1") * alpha * PAULI[prep[0]]) / 2
                    for prep, alpha in zip(setting[:2], self.alpha_sp, strict=True)
                ]
                state = (evolution @ np.kron(*start).ravel()).reshape(4, 4)
                a, b = (PAULI[basis[-1]] * (-1 if "-" in basis else 1) for basis in setting[2:])
                true = [
                    np.trace(state @ np.kron(_ONE + u * a, _ONE + v * b)).real / 4
                    for u, v in product((1, -1), repeat=2)
                ]
                names = ("prep_a", "prep_b", "basis_a", "basis_b", *COUNTS)
                cells = (*setting, *(self.assignment @ true))
                rows.append(drive | {"time": time} | dict(zip(names, cells, strict=True)))
        return rows


def _train(frequency: float) -> dict:
    return {"train": "sx", "period": 0.25 / abs(frequency), "gate_time": 16e-9}


def exact_pair(
    pair: Pair, frequencies=(2e6,), times=TIMES, *, trains: bool = False, calibrate: bool = False
) -> pd.DataFrame:
    """Return the 44 circuits a time. Trains are played as steady drives, with the gates' decay."""
    along = list(product(("x+", "x-"), repeat=2))
    settings = [(*preps, "x", "x") for preps in along]
    settings += [
        (*preps, *bases.split(",")) for preps in (*along, ("z+", "z+")) for bases in ACROSS
    ]
    rows = []
    for frequency in frequencies:
        drive = {"frequency": frequency} | (_train(frequency) if trains else {})
        rows += pair.rows(drive, times, settings)
    if calibrate:
        idles = [(prep, prep, basis, basis) for prep in ("z+", "z-") for basis in ("z", "-z")]
        rows += pair.rows({"frequency": 0.0, "calibrates": "t1"}, [30e-6, 90e-6], idles)
    for side, folds in product("ab" * (calibrate and trains), (0, 3)):
        drive = {"frequency": 2e6, **_train(2e6), "calibrates": "sx", "driven": side}
        drive |= {"folds": folds, "fold_angle": np.pi / 2 * bool(folds)}
        order = 1 if side == "a" else -1
        locks = [
            (*(prep, "z+")[::order], *(basis, "z")[::order])
            for prep in ("x+", "x-")
            for basis in ("x", "-x")
        ]
        rows += pair.rows(drive, [16e-6], locks)
    return pd.DataFrame(rows)


def draw_pair(exact: pd.DataFrame, shots: int, rng: np.random.Generator) -> pd.DataFrame:
    """Draw the counts. Each of a pool's four bases takes a quarter of the shots."""
    pooled = (exact["basis_a"] != "x") & (
        exact.get("calibrates", pd.Series(index=exact.index)).isna()
    )
    chances = np.clip(exact[COUNTS].to_numpy(), 0, None)
    counts = rng.multinomial(np.where(pooled, shots // 4, shots), chances / chances.sum(1)[:, None])
    return exact.assign(**dict(zip(COUNTS, counts.T, strict=True)))
