"""The simulator as a Qiskit backend."""

from __future__ import annotations

import copy
import hashlib
import threading
import uuid
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Measure, Parameter
from qiskit.circuit.library import RXGate, RZGate, SXGate, XGate
from qiskit.providers import BackendV2, JobStatus, JobV1, QubitProperties
from qiskit.result import Result
from qiskit.transpiler import InstructionProperties, Target
from qiskit_aer import AerSimulator
from tqdm.auto import tqdm

from qiskit_spam_qns import checks, host
from qiskit_spam_qns.instructions import drive_instruction
from qiskit_spam_qns.simulation.device import Device
from qiskit_spam_qns.simulation.hierarchy import HierarchyEngine
from qiskit_spam_qns.simulation.listed import copy_timing, listed_qubits
from qiskit_spam_qns.simulation.pair import (
    SimulatedPair,
    checked_pairs,
    two_qubits,
    with_shared_noise,
)
from qiskit_spam_qns.simulation.pair_hierarchy import PairEngine
from qiskit_spam_qns.simulation.program import Schedule, schedule_circuit
from qiskit_spam_qns.simulation.qubit import SimulatedQubit
from qiskit_spam_qns.simulation.readout import iq_points, result_data
from qiskit_spam_qns.simulation.rehearsal import Engine, Rehearsal
from qiskit_spam_qns.simulation.shots import SHOT_ORDERS
from qiskit_spam_qns.simulation.trajectories import TrajectoryEngine

_GATE_SETS = {
    "drives": ("rx", "x_drive", "z_drive", "x_pulse"),
    "pulses": ("x_pulse",),
    "rx": ("rx",),
    "sx": (),
}
_DRAW_LOCK = threading.Lock()


class SimulatedBackend(AerSimulator):
    """A backend that plays each instruction in time, under noise with memory.

    Aer does none of the work. It is the base class because the runtime's sampler silently puts
    Aer in the place of any other local backend.

    Args:
        qubits: One :class:`SimulatedQubit`, or a list of them.
        pairs: A :class:`SimulatedPair` for each two qubits that are coupled. They must not overlap.
        gates: What it has beside ``sx``, ``x``, ``rz``, ``delay`` and ``measure``. ``"drives"``:
            everything. ``"pulses"``: x pulses in the amplifier's own units, which need an
            :class:`AmplitudeMap`. ``"rx"``: fractional ``rx``. ``"sx"``: nothing.
        dt: The time grid in seconds, or None for no grid.
        gate_time: The length of ``sx``, ``x`` and ``rx``, in seconds.
        measure_time: The length of a readout, in seconds. The state is projected at its start.
        rep_delay: The wait between shots in seconds, listed as ``default_rep_delay``; None lists
            none, and does not wait. It moves the clock, and has no effect on the reset.
        shot_order: ``"interleaved"``: a job takes one shot of each circuit in turn, as IBM's do.
            ``"sequential"``: it takes all shots of one circuit, and then the next.
        seed: Two backends with one seed give the same counts. Repeats on one backend are
            independent, unless they are run with the same ``seed_simulator``.
        name: The name under which runs are stored.
    """

    pairs: tuple[SimulatedPair, ...] = ()  # for backends that were pickled without any

    def __init__(
        self,
        qubits: SimulatedQubit | Sequence[SimulatedQubit],
        *,
        pairs: SimulatedPair | Sequence[SimulatedPair] = (),
        gates: str = "drives",
        dt: float | None = 4e-9,
        gate_time: float = 32e-9,
        measure_time: float = 1e-6,
        rep_delay: float | None = None,
        shot_order: str = "interleaved",
        seed: int | None = None,
        name: str = "spam_qns_simulator",
    ) -> None:
        self.qubits = tuple(qubits) if isinstance(qubits, Sequence) else (qubits,)
        if not self.qubits or not all(isinstance(q, SimulatedQubit) for q in self.qubits):
            raise TypeError("qubits must be a SimulatedQubit, or a list of them.")
        self.pairs = checked_pairs(pairs, self.qubits)
        whole = with_shared_noise(self.qubits, self.pairs)
        extras = _GATE_SETS[checks.choice("gates", gates, _GATE_SETS)]
        target = Target(
            num_qubits=len(self.qubits),
            dt=None if dt is None else checks.positive("dt", dt),
            qubit_properties=[QubitProperties(*q._coherence_times(), q.frequency) for q in whole],
        )
        angle = Parameter("angle")
        pulsed = [SXGate(), XGate(), *([RXGate(angle)] if "rx" in extras else [])]
        lengths = [
            *((gate, checks.positive("gate_time", gate_time)) for gate in pulsed),
            *((drive_instruction(extra), None) for extra in extras if extra != "rx"),
            (RZGate(angle), 0.0),
            (Delay(Parameter("time")), None),
            (Measure(), checks.number("measure_time", measure_time, 0)),
        ]
        for operation, length in lengths:
            errors = [q._listed_error() if operation in pulsed else None for q in self.qubits]
            properties = {(i,): InstructionProperties(length, e) for i, e in enumerate(errors)}
            target.add_instruction(operation, properties)
        super().__init__(target=target)
        self.name = name
        self.default_rep_delay = (
            None if rep_delay is None else checks.number("rep_delay", rep_delay, 0)
        )
        self.shot_order = checks.choice("shot_order", shot_order, SHOT_ORDERS)
        self._device = Device(whole, seed)
        self._draws: Counter[bytes] = Counter()
        self._job_draws: Counter[bytes] | None = None
        self._engines: dict[tuple[int, float], Engine] = {}
        self._pair_engines: dict[SimulatedPair, PairEngine] = {}

    @classmethod
    def from_backend(cls, backend: BackendV2, **options: Any) -> SimulatedBackend:
        """Return a simulator with the qubits and gates that another backend lists.

        Each qubit has its T1 and T2, as white noise, its errors of readout and of ``sx``, and its
        lengths of gates. The time grid and the wait between shots are the backend's.

        Args:
            backend: A device, or a fake one.
            options: Arguments of this class, such as ``seed``, other than the lengths of gates.
        """
        if not isinstance(backend, BackendV2):
            raise TypeError(f"backend must be a Qiskit backend, not {backend!r}.")
        if fixed := options.keys() & {"dt", "gate_time", "measure_time"}:
            raise ValueError(f"{fixed.pop()} is taken from the backend, and cannot be set.")
        listed = {
            "gates": "rx" if "rx" in backend.target else "sx",
            "dt": backend.target.dt,
            "rep_delay": getattr(backend, "default_rep_delay", None),
            "name": f"simulated_{backend.name}",
        }
        simulator = cls(listed_qubits(backend), **(listed | options))
        copy_timing(backend.target, simulator.target)
        simulator.rep_delay_range = getattr(backend, "rep_delay_range", None)
        return simulator

    @property
    def clock(self) -> float:
        """The device time used so far, in seconds: every shot, with the wait after it."""
        return self._device.clock

    def mean_qubit(self, index: int = 0) -> SimulatedQubit:
        """Return a qubit without jumps, whose transverse noise is its mean over the time so far.

        Its dephasing includes its part of any shared noise.
        """
        return self._device.mean_qubit(self._existing(checks.count("index", index, 0)))

    def true_pair_spectra(self, qubits: Sequence[int], frequencies: ArrayLike) -> pd.DataFrame:
        """Return two qubits' dephasing spectra in 1/s, indexed by the signed ``frequencies`` (Hz).

        ``dephasing_a`` and ``dephasing_b`` hold own and shared terms, without T1. ``cross`` is
        the complex S_ab, where a is the first of ``qubits``; it is zero if they are not a pair.
        """
        a, b = map(self._existing, two_qubits(qubits))
        whole = with_shared_noise(self.qubits, self.pairs)
        first, second = (whole[index].true_spectra(frequencies).dephasing for index in (a, b))
        cross = np.zeros(len(first), complex)
        for pair in self.pairs:
            if set(pair.qubits) == {a, b}:
                cross = pair._cross_spectrum(first.index.to_numpy())
                cross = cross if pair.qubits == (a, b) else cross.conj()
        columns = {"dephasing_a": first.to_numpy(), "dephasing_b": second.to_numpy()}
        return pd.DataFrame({**columns, "cross": cross}, index=first.index)

    def rehearse(self, circuits: QuantumCircuit | Iterable[QuantumCircuit]) -> Rehearsal:
        """Evolve one job's circuits once, to ``draw`` many runs. It uses no device time."""
        return self._rehearse(self._schedule(circuits))

    def run(
        self, circuits: QuantumCircuit | Iterable[QuantumCircuit], *_: object, **options: Any
    ) -> JobV1:
        """Run circuits.

        The options ``shots``, ``memory``, ``rep_delay``, ``meas_level``, ``meas_return`` and
        ``seed_simulator`` have effect.
        """
        circuits = [circuits] if isinstance(circuits, QuantumCircuit) else list(circuits)
        shots = checks.count("shots", options.get("shots", self.options.shots))
        level = checks.count("meas_level", options.get("meas_level", 2))
        if level > 2:
            raise ValueError(
                "The simulator gives counts (meas_level=2), or I and Q (meas_level=1)."
            )
        returned = getattr(asked := options.get("meas_return", "single"), "value", asked)
        seed = options.get("seed_simulator", self.options.seed_simulator)
        wait = options.get("rep_delay")
        wait = None if wait is None else checks.number("rep_delay", wait, 0)

        schedules = self._schedule(circuits)
        rehearsal = self._rehearse(schedules)
        with _DRAW_LOCK:
            rngs = self._shot_noise(schedules, seed)
            played = rehearsal._play(self._device, range(len(rngs)), shots, rngs, rep_delay=wait)
        results = []
        for circuit, taken, rng in zip(circuits, played, rngs, strict=True):
            data: Mapping[str, object] = result_data(taken, memory=bool(options.get("memory")))
            kind: dict[str, object] = {"shots": shots}
            if level == 1:
                points = iq_points(taken, circuit.num_clbits, rng)
                data = {"memory": (points.mean(axis=0) if returned == "avg" else points).tolist()}
                kind |= {"meas_level": 1, "meas_return": returned}
            header = {
                "name": circuit.name,
                "memory_slots": circuit.num_clbits,
                "creg_sizes": [[register.name, register.size] for register in circuit.cregs],
                "metadata": circuit.metadata,
            }
            results.append(
                {**kind, "success": True, "status": "DONE", "data": data, "header": header}
            )
        return _FinishedJob(self, results)

    def _existing(self, index: int) -> int:
        if index >= len(self.qubits):
            raise ValueError(f"There is no qubit {index}; the backend has {len(self.qubits)}.")
        return index

    def _schedule(self, circuits: QuantumCircuit | Iterable[QuantumCircuit]) -> list[Schedule]:
        circuits = [circuits] if isinstance(circuits, QuantumCircuit) else circuits
        progress = tqdm(circuits, "Simulating", unit=" circuits", delay=3, leave=False)
        pairs = [pair.qubits for pair in self.pairs]
        return [schedule_circuit(circuit, self.qubits, self.target, pairs) for circuit in progress]

    def _rehearse(self, schedules: list[Schedule]) -> Rehearsal:
        wait = self.default_rep_delay or 0.0
        whole = with_shared_noise(self.qubits, self.pairs)
        engines = {pair.qubits: self._pair_engine(pair) for pair in self.pairs}
        return Rehearsal(schedules, whole, self._engine, self.shot_order, wait, engines)

    def _shot_noise(self, schedules: list[Schedule], seed: int | None) -> list[np.random.Generator]:
        draws = self._draws if seed is None else self._job_draws
        draws = Counter() if draws is None else draws
        entropy = self._device.entropy if seed is None else seed
        rngs = []
        for schedule in schedules:
            # Shot noise follows from what is played and how often it was, not from thread order.
            played = schedule.plan | schedule.pairs
            digest = hashlib.sha256(repr(played).encode()).digest()
            draws[digest] += 1
            key = (*np.frombuffer(digest, np.uint32)[:4].tolist(), draws[digest])
            rngs.append(np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=key)))
        return rngs

    def _engine(self, index: int, scale: float = 1.0) -> Engine:
        """Return the engine of a qubit whose transverse noise is held at ``scale``."""
        if (index, scale) not in self._engines:
            qubit = self.qubits[index]._held(scale)
            noise = qubit.trajectories
            engine = TrajectoryEngine(noise, qubit.alpha_sp) if noise else HierarchyEngine(qubit)
            self._engines[index, scale] = engine
        return self._engines[index, scale]

    def _pair_engine(self, pair: SimulatedPair) -> PairEngine:
        if pair not in self._pair_engines:
            self._pair_engines[pair] = PairEngine(pair, self.qubits)
        return self._pair_engines[pair]

    def __deepcopy__(self, memo: dict) -> SimulatedBackend:
        # The runtime's sampler copies the backend for each job and then runs one circuit a call.
        # Sharing the record of draws keeps jobs, and equal circuits, from sharing shot noise.
        # The device, and so the clock, is shared too.
        twin = copy.copy(self)
        host.detach_options(twin)
        twin._engines, twin._job_draws = self._engines, Counter()
        if self.pairs:
            twin._pair_engines = self._pair_engines
        return twin

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "_engines": {}, "_pair_engines": {}}

    def __repr__(self) -> str:
        return f"<SimulatedBackend {self.name!r}, {len(self.qubits)} qubit(s)>"


class _FinishedJob(JobV1):
    def __init__(self, backend: SimulatedBackend, results: list[dict]) -> None:
        super().__init__(backend, str(uuid.uuid4()))
        summary = {"backend_name": backend.name, "backend_version": "1", "success": True}
        self._result = Result.from_dict(
            {**summary, "job_id": self.job_id(), "metadata": {}, "results": results}
        )

    def submit(self) -> None:
        """Do nothing: the job ran when it was made."""

    def result(self, timeout: float | None = None) -> Result:
        return self._result

    def status(self) -> JobStatus:
        return JobStatus.DONE
