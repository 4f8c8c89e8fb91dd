"""What a survey plays next, given what it has seen."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import Backend

from qiskit_spam_qns import checks
from qiskit_spam_qns.estimation import flags
from qiskit_spam_qns.estimation.curves import round_frequency
from qiskit_spam_qns.estimation.design import shortest_x_time
from qiskit_spam_qns.estimation.peaks import Peak, find_peaks
from qiskit_spam_qns.experiments.cost import rest_seconds, shot_seconds
from qiskit_spam_qns.experiments.planning import PLAN_VERSION
from qiskit_spam_qns.experiments.survey_round import Request, Survey
from qiskit_spam_qns.experiments.times import added_rate, listed_rate
from qiskit_spam_qns.result import QNSResult

_SHARES = (0.3, 0.2, 0.2, 0.3)  # of the budget, round by round
_MOST_FREQUENCIES = 120
_MIN_SHOTS = 30  # of a setting
_HINT, _FOUND = 3.0, 4.5  # a peak's score, to look closer and to run z drives
_DEFECT = 0.25  # of a peak, that z drives must explain
# In a peak's widths. Its flanks fix its centre, and the outer points its width.
_CLOSER = (-1.0, -0.45, 0.0, 0.45, 1.0)
_WEIGHTS = (1, 5, 2, 5, 1)


class Round(NamedTuple):
    """A round that is ready to run."""

    experiment: Survey
    description: str


class Surveyor:
    """Plans the rounds of one survey. Each takes a share of what is left of the budget."""

    def __init__(
        self,
        backend: Backend,
        qubit: int,
        band: Sequence[float],
        budget: float,
        resolution: float | None,
    ) -> None:
        ends = checks.numbers("band", band)
        if len(ends) != 2 or not 1e3 <= ends[0] < ends[1]:
            raise ValueError(f"band is the lowest and the highest frequency in Hz, not {band!r}.")
        self._low, self._high = ends
        width = (self._high - self._low) / 16 if resolution is None else resolution
        self._resolution = checks.positive("resolution", width)
        count = max(round((self._high - self._low) / (0.62 * self._resolution)) + 1, 5)
        if count > _MOST_FREQUENCIES:
            raise ValueError(
                f"A resolution of {width:g} Hz takes {count} frequencies in this band; the limit "
                f"is {_MOST_FREQUENCIES}. Survey a part of it at a time."
            )
        self._grid = np.linspace(self._low, self._high, count)
        self.experiment = Survey([qubit], self._grid, backend)
        self.rounds, self.spent, self._budget = 0, 0.0, budget
        self._listed = {kind: listed_rate(kind, backend, [qubit]) for kind in "xz"}
        if backend is None or not self._listed["x"]:
            raise ValueError(
                f"A survey starts from T1 and T2, and the backend lists neither for qubit {qubit}. "
                "Run RobustMultiAxisQNS with times of your own."
            )

    def next_round(
        self, seen: QNSResult | None, sampler: BaseSamplerV2 | None = None
    ) -> Round | None:
        """Return the next round, or None if the budget is spent. Its time is counted as spent."""
        if self.rounds == len(_SHARES):
            return None
        if not self.experiment.experiment_options.self_calibrate:
            raise ValueError("A survey always calibrates itself.")
        seconds = (self._budget - self.spent) * _SHARES[self.rounds] / sum(_SHARES[self.rounds :])
        self.rounds += 1
        step = _Step(self, seen)
        experiment = self.experiment.copy()
        earlier = {} if seen is None else seen.counts.drop(columns="qubit").to_dict("list")
        experiment.set_experiment_options(
            planned={
                "version": PLAN_VERSION,
                "round": self.rounds,
                "pilot": earlier,
                **step.plan(),
            },
            measure_preparation=experiment.experiment_options.measure_preparation and seen is None,
        )
        backend, qubits = experiment.backend, experiment.physical_qubits
        rest = rest_seconds(backend, qubits, vars(experiment.run_options), sampler)
        blueprint = experiment.blueprint()
        each = sum(shot_seconds(plan, blueprint.devices, rest) for plan in blueprint.plans)
        shots = 2 * int(seconds / each / 2)
        if seen is None and shots < _MIN_SHOTS:
            raise ValueError(
                f"{self._budget:g} s are too few to scan this band, which takes "
                f"{1.1 * _MIN_SHOTS * each / _SHARES[0]:.2g} s. Give more, or a coarser resolution."
            )
        if shots < 2:
            return None
        experiment.set_run_options(shots=shots)
        self.spent += shots * each
        text = (
            f"Round {self.rounds} of {len(_SHARES)}, {shots * each:.3g} s: {'; '.join(step.tasks)}."
        )
        return Round(experiment, text)


class _Step:
    """The curves of one round."""

    def __init__(self, surveyor: Surveyor, seen: QNSResult | None) -> None:
        self._surveyor, self._seen = surveyor, seen
        experiment = surveyor.experiment
        on_x = experiment.drive("x")
        assert on_x is not None
        self._on_x, self._on_z = on_x, experiment.drive("z")
        self._floor, self._idle_rate = surveyor._listed["x"], surveyor._listed["z"]
        self._peaks: list[Peak] = []
        self.tasks: list[str] = []
        if seen is not None:
            self._read(seen)

    def plan(self) -> dict[str, object]:
        """Return the round's part of the option ``planned``."""
        requests = [request for peak in self._peaks for request in self._look_at(peak)]
        strong = any(peak.score >= _FOUND for peak in self._peaks)
        if not strong:
            requests += self._scan()
        # One setting in eight follows T1, which every rate holds.
        size = max(4, sum(len(own["times"]) * (1 if own["preps"] else 2) for own in requests) // 9)
        requests += self._on_z_curve(0.0, self._idle_rate, size, 0.0)
        calibrate: dict[str, int] = {}
        if self._seen is None:
            requests.append(_request("echo", 0.0, _times(self._floor, 1)))
        if self._seen is None or not strong:
            calibrate |= {"sx": 1, "rx": 2, "tilt": 1}
        if any(own["kind"] == "z" and own["frequency"] for own in requests):
            calibrate["x"] = 3
        lifetimes = [0.1 / self._floor, 2 / self._floor]
        return {"requests": requests, "calibrate": calibrate, "lifetimes": lifetimes}

    def _read(self, seen: QNSResult) -> None:
        curves = seen.curves
        idles = curves[(curves.kind == "z") & (curves.frequency == 0) & (curves.reason == "")]
        self._idle_rate = (
            max(idles.rate.mean(), 1e-3 * self._floor) if len(idles) else self._idle_rate
        )
        on_x = curves[curves.kind == "x"]
        gone = on_x.reason.str.startswith(flags.DECAYED.cause)
        sound = on_x[on_x.reason == ""]
        self._floor = max(sound.rate.median(), 1e-2 * self._floor) if len(sound) else self._floor
        # A curve that had decayed before its first time, or is bent by a strong line, is high.
        high = on_x[(on_x.reason != "") & (gone | (on_x.rate > 3 * self._floor))]
        high = high[~high.frequency.isin(sound.frequency)]
        guess = np.where(gone[high.index], 40 * self._floor, high.rate)
        frequencies = np.concatenate([sound.frequency, high.frequency])
        rates = np.concatenate([sound.rate, guess])
        errors = np.concatenate([sound.rate_error, 0.15 * guess])
        if len(rates) < 4:
            return
        narrowest = self._surveyor._resolution / 2
        _, peaks = find_peaks(frequencies, rates, errors, narrowest, _HINT)
        self._peaks = [p for p in peaks if not any(self._is_image(p, other) for other in peaks)]

    def _is_image(self, peak: Peak, other: Peak) -> bool:
        """Whether a peak is a stronger one's flank, or what an sx train's side teeth see of it."""
        orders = (1, 3, 5) if self._on_x.play(peak.frequency, 0.0).train == "sx" else (1,)
        near = any(abs(n * peak.frequency - other.frequency) < 1.5 * other.width for n in orders)
        return near and peak.height < 0.3 * other.height

    def _rate(self, frequency: float) -> float:
        """Return the rate to expect of an x curve, with its gates."""
        experiment = self._surveyor.experiment
        gates = added_rate(self._on_x, frequency, experiment.backend, experiment.physical_qubits[0])
        return self._floor + gates + sum(float(peak.at(frequency)) for peak in self._peaks)

    def _played(self, frequencies: np.ndarray) -> list[float]:
        """Return frequencies in the band, as the drive can play them."""
        inside = np.clip(frequencies, self._surveyor._low, self._surveyor._high)
        return [round_frequency(self._on_x.play(float(f), 0.0).frequency) for f in inside]

    def _on_x_curve(self, frequency: float, weight: int) -> Request:
        first = max(shortest_x_time(frequency), self._on_x.shortest)
        return _request("x", frequency, _times(self._rate(frequency), weight, first))

    def _on_z_curve(
        self, frequency: float, rate: float, weight: int, reach: float
    ) -> list[Request]:
        first = self._on_z.shortest if self._on_z and frequency else 0.0
        return [
            _request("z", frequency, _times(rate, weight, first), "z-", reach),
            _request("z", frequency, _times(rate, weight // 4, first), "z+", reach),
        ]

    def _scan(self) -> list[Request]:
        grid = self._played(self._surveyor._grid)
        taken = {f for peak in self._peaks for f in self._closer(peak)}
        scan = [f for f in dict.fromkeys(grid) if f not in taken]
        self.tasks.append(f"scanning {len(scan)} frequencies")
        return [self._on_x_curve(f, 2) for f in scan]

    def _closer(self, peak: Peak) -> dict[float, int]:
        """Return the frequencies that tell most of a peak, and their weights."""
        width = min(peak.width, (self._surveyor._high - self._surveyor._low) / 3)
        found: dict[float, int] = {}
        for f, weight in zip(
            self._played(peak.frequency + width * np.array(_CLOSER)), _WEIGHTS, strict=True
        ):
            found[f] = found.get(f, 0) + weight
        return found

    def _look_at(self, peak: Peak) -> Iterator[Request]:
        place = f"{peak.frequency / 1e6:.3g} MHz"
        sign = self._defect_side(peak)
        if sign:
            self.tasks.append(f"mapping a defect at {sign * peak.frequency / 1e6:+.3g} MHz")
            yield from self._map(peak, sign)
            return
        self.tasks.append(f"looking closer at {place}")
        scale = 2 if peak.score >= _FOUND else 1
        yield from (self._on_x_curve(f, scale * weight) for f, weight in self._closer(peak).items())
        if sign is None and peak.score >= _FOUND and self._can_shift(peak.frequency):
            self.tasks.append(f"testing for a defect at ±{place}")
            (centre,) = self._played(np.array([peak.frequency]))
            for offset in (centre, -centre):
                rate = (
                    self._idle_rate + 2 * peak.height
                )  # between no defect, and one that is all of it
                times = sorted({*_times(rate, 2), *_times(self._idle_rate, 2)})
                first = self._on_z.shortest if self._on_z else 0.0
                times = [max(time, first) for time in times]
                yield _request("z", offset, times, "z-", 1.5 * peak.width)
                yield _request("z", offset, times[::3], "z+", 1.5 * peak.width)

    def _can_shift(self, frequency: float) -> bool:
        try:
            return self._on_z is not None and all(
                self._on_z.play(s * frequency, 0.0) for s in (1, -1)
            )
        except ValueError:
            return False

    def _defect_side(self, peak: Peak) -> int | None:
        """Return the sign at which z drives found this peak; 0 for neither, None if untested."""
        assert self._seen is not None
        curves = self._seen.curves
        near = (curves.frequency.abs() - peak.frequency).abs() <= 0.75 * peak.width
        tested = curves[(curves.kind == "z") & (curves.frequency != 0) & near]
        if tested.empty:
            return None
        gone = tested.reason.str.startswith(flags.DECAYED.cause)
        # A z curve's rate is 2 T⁺, of which an x curve's holds a quarter.
        excess = ((tested.rate - self._idle_rate) / 4).where(~gone, np.inf)
        found = (excess > _DEFECT * peak.at(tested.frequency.abs())) & (excess > tested.rate_error)
        found |= gone
        return int(np.sign(tested.frequency[excess.where(found).idxmax()])) if found.any() else 0

    def _map(self, peak: Peak, sign: int) -> Iterator[Request]:
        """Run z drives at every frequency at which the x drives feel a defect."""
        assert self._seen is not None
        on_x = self._seen.curves.query("kind == 'x'")
        errors = on_x.groupby("frequency").rate_error.min()
        driven = errors.index.to_numpy()
        felt = (peak.at(driven) > errors.to_numpy() / 2) | (
            np.abs(driven - peak.frequency) < 2 * peak.width
        )
        step = np.ptp(self._surveyor._grid[:2])
        for frequency in driven[felt].tolist():
            if self._can_shift(frequency):
                rate = self._idle_rate + 4 * float(peak.at(frequency))
                yield from self._on_z_curve(sign * frequency, rate, 2, step)
        lost = set(driven[felt]) - set(on_x.frequency[on_x.reason == ""])
        yield from (self._on_x_curve(frequency, 1) for frequency in sorted(lost))


def _times(rate: float, weight: int, first: float = 0.0) -> list[float]:
    """Return an early and a late time, to test the model, and ``weight`` times near 1/R."""
    best = np.geomspace(0.6, 1.3, weight) if weight > 1 else np.full(weight, 0.9)
    times = np.array([0.05, *best, 2.1]) / rate
    return np.maximum(times, first * np.linspace(1, 3, len(times))).tolist()


def _request(
    kind: str, frequency: float, times: list[float], preps: str = "", reach: float = 0.0
) -> Request:
    return Request(kind=kind, frequency=frequency, times=times, preps=preps, reach=float(reach))
