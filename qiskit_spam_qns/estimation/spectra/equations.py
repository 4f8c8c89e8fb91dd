"""The linear equations that tie the curves to the spectra at the frequencies played."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import splu

from qiskit_spam_qns.estimation.decays import Decays
from qiskit_spam_qns.estimation.quantity import SHOT_NOISE, T1, Quantity
from qiskit_spam_qns.estimation.spectra.grid import Rows, exposure, interpolate
from qiskit_spam_qns.estimation.spectra.reach import within_reach
from qiskit_spam_qns.estimation.spectra.windows import Comb, window

_KINDS = {"dephasing": "x", "transverse": "z"}  # the curves that measure each family of spectra


class LinearMap(NamedTuple):
    """A spectrum as ``matrix @ observed``."""

    frequencies: np.ndarray
    matrix: np.ndarray


class Equations:
    """The rates in terms of the ``"classical"`` spectra, or the drifts of the ``"quantum"`` ones.

    Attributes:
        nodes: By family, the frequencies at which its spectrum is solved for; |f| for dephasing.
        played: By family, the nodes and the frequencies whose curves gave no value.
        exposure: By family, each curve's weight in each gap of the frequencies played, and then
            at each of those frequencies, as far as the solution cannot vouch for it.
        solution: By family, the map from the rates or drifts to its spectrum at the nodes.
        reported: By result name, the map to that result.
    """

    def __init__(self, decays: Decays, part: str) -> None:
        self._decays, self._odd = decays, part == "quantum"
        self._observed = decays.drifts if self._odd else decays.rates
        shares = self._observed.budget()
        shares.pop(T1.name, None)  # it is the same in every curve, and so favours none
        if any(curve.round for curve in decays.curves):  # so is the calibration, in every round
            shares = {SHOT_NOISE.name: shares[SHOT_NOISE.name]}
        self._variances = np.sum(list(shares.values()), axis=0)
        self._usable = np.isfinite(self._observed.values)
        self._places = np.where(decays.kinds == "x", np.abs(decays.frequencies), decays.frequencies)
        self.played = self._nodes_of(np.full(len(decays.curves), True))
        self.nodes = self._nodes_of(self._usable)
        edges = np.cumsum([0, *map(len, self.nodes.values())])
        self._columns = {f: np.arange(*edges[i : i + 2]) for i, f in enumerate(self.nodes)}
        self._response, self.exposure = self._sample_windows()

        # The quantum dephasing spectrum is odd, and its nodes are at |f|.
        mirrored = self._odd & (decays.kinds == "x") & (decays.frequencies < 0)
        self._signs = np.where(mirrored, -1.0, 1.0)
        self._solved = self._solve()
        self.solution = {f: self._solved[columns] for f, columns in self._columns.items()}
        self.reported = {}
        if "dephasing" in self.nodes:
            self.reported[f"dephasing_{part}"] = self._at_each_sign()
        if "transverse" in self.nodes:
            at_nodes = LinearMap(self.nodes["transverse"], self.solution["transverse"])
            self.reported[f"transverse_{part}"] = at_nodes
        if (aligned := self._members("aligned")).size:
            zero, weights = self._average(np.zeros(len(aligned)), aligned)
            self.reported["dephasing_dc"] = LinearMap(zero, weights @ self.unexplained(aligned) / 2)

    def at_nodes(self, family: str) -> Quantity:
        """Return a spectrum at its nodes, without the doubt about the gaps."""
        return self.solution[family] @ self._observed

    def profile(self, family: str, frequencies: np.ndarray) -> np.ndarray:
        """Return a spectrum, interpolated through its sound nodes; through all, if none is."""
        found = self.solution[family] @ Quantity(self._observed.values, flags=self._observed.flags)
        sound = found.good | ~found.good.any()
        return np.interp(frequencies, self.nodes[family][sound], found.values[sound])

    def _members(self, kind: str) -> np.ndarray:
        return np.flatnonzero(self._usable & (self._decays.kinds == kind))

    def _nodes_of(self, curves: np.ndarray) -> dict[str, np.ndarray]:
        kinds = self._decays.kinds
        grids = {f: np.unique(self._places[curves & (kinds == kind)]) for f, kind in _KINDS.items()}
        return {family: nodes for family, nodes in grids.items() if len(nodes)}

    def _sample_windows(self) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Return each curve's weights on the nodes, and on the gaps between them."""
        curves = self._decays.curves
        response = np.zeros((len(curves), sum(map(len, self.nodes.values()))))
        gaps = {f: np.zeros((len(curves), 2 * len(at) + 1)) for f, at in self.played.items()}
        trusted = self._trusted()
        for family, nodes in self.nodes.items():
            combs = {
                row: window(curves[row])[family]
                for row in np.flatnonzero(self._usable).tolist()
                if family in window(curves[row])
            }
            teeth = Comb(*map(np.concatenate, zip(*combs.values(), strict=True)))
            owner = np.repeat(list(combs), [len(comb.frequencies) for comb in combs.values()])
            at, weights = teeth.frequencies, teeth.drift if self._odd else teeth.rate
            if family == "dephasing":
                at, weights = np.abs(at), np.where(self._odd & (at < 0), -weights, weights)
            else:
                at = within_reach(curves, at)
            # Side teeth skip bad points, which so cannot spread.
            every = np.full(len(nodes), True)
            for chosen, used in ((teeth.carrier, every), (~teeth.carrier, trusted[family])):
                rows = Rows(owner[chosen], len(curves))
                spread = interpolate(nodes[used], at[chosen], weights[chosen], rows)
                response[:, self._columns[family][used]] += spread
            played, rows = self.played[family], Rows(owner, len(curves))
            if played.any():  # a spectrum known at 0 alone is declared to be flat
                between, at_nodes = np.split(gaps[family], [len(played) + 1], axis=1)
                between += exposure(played, at, weights, rows)
                if not teeth.carrier.all():
                    # A train can credit its own node with a line that a side tooth met.
                    own = self._decays.kinds[owner] == _KINDS[family]
                    own &= teeth.carrier & (own & ~teeth.carrier).any()
                    skipped = ~np.isin(played, nodes[trusted[family]])
                    at_nodes += interpolate(played, at, weights * own, rows)
                    at_nodes += interpolate(played, at, weights * ~teeth.carrier, rows) * skipped
        return response, gaps

    def _trusted(self) -> dict[str, np.ndarray]:
        """Return the nodes that rest on sound curves only; all of them, if none does."""
        good, kinds = self._observed.good & self._usable, self._decays.kinds
        if "transverse" in self.nodes:
            nodes = self.nodes["transverse"]
            doubt = ~np.isin(nodes, self._places[good & (kinds == "z")])
            sides = (within_reach(self._decays.curves, sign * self._places) for sign in (1, -1))
            touched = sum(np.interp(at, nodes, doubt) for at in sides) > 1e-9
            good = good & ~(touched & (kinds == "x"))
        sound = self._nodes_of(good)
        return {f: np.isin(nodes, sound.get(f, nodes)) for f, nodes in self.nodes.items()}

    def _average(self, keys: np.ndarray, curves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the distinct keys, and weights that average each one's sound curves."""
        distinct = np.unique(keys)
        member = keys == distinct[:, None]
        sound = member & self._observed.good[curves]
        precision = 1 / np.maximum(self._variances[curves], 1e-100)
        weights = np.where(sound.any(axis=1)[:, None], sound, member) * precision
        return distinct, weights / weights.sum(axis=1, keepdims=True)

    def _solve(self) -> np.ndarray:
        """Return the map to all nodes. The curves at one node are averaged into one equation."""
        pooling = np.zeros(self._response.T.shape)
        for family, columns in self._columns.items():
            rows = self._members(_KINDS[family])
            _, weights = self._average(self._places[rows], rows)
            pooling[np.ix_(columns, rows)] = weights * self._signs[rows]
        system = csr_array(pooling) @ self._response
        # A continuous drive touches a few nodes only, which keeps large sweeps quick.
        if np.count_nonzero(system) < system.size / 50:
            return splu(csc_array(system)).solve(pooling)
        return np.linalg.solve(system, pooling)

    def unexplained(self, curves: np.ndarray) -> np.ndarray:
        """Return the map to what the spectra at the nodes leave unexplained of some curves."""
        left = -(csr_array(self._response[curves]) @ self._solved)
        left[np.arange(len(curves)), curves] += 1
        return left

    def _at_each_sign(self) -> LinearMap:
        """Where both signs were driven, each keeps its own value, so that they can be compared."""
        rows = self._members("x")
        place = np.searchsorted(self.nodes["dephasing"], self._places[rows])
        node = self._columns["dephasing"][place]
        own = self._solved[node] + self.unexplained(rows) / self._response[rows, node][:, None]
        driven, weights = self._average(self._decays.frequencies[rows], rows)
        return LinearMap(driven, weights @ (self._signs[rows, None] * own))
