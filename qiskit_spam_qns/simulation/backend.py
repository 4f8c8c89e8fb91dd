"""The simulator as a Qiskit backend."""

from __future__ import annotations

import copy
import hashlib
import threading
import uuid
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Measure, Parameter
from qiskit.circuit.library import RXGate, RZGate, SXGate, XGate
from qiskit.providers import JobStatus, JobV1, QubitProperties
from qiskit.result import Result
from qiskit.transpiler import InstructionProperties, Target
from qiskit_aer import AerSimulator
from tqdm.auto import tqdm

from qiskit_spam_qns import checks, host
from qiskit_spam_qns.instructions import drive_instruction
from qiskit_spam_qns.simulation.hierarchy import HierarchyEngine
from qiskit_spam_qns.simulation.program import Program, read_circuit
from qiskit_spam_qns.simulation.qubit import SimulatedQubit
from qiskit_spam_qns.simulation.readout import sample_counts
from qiskit_spam_qns.simulation.trajectories import TrajectoryEngine

_GATE_SETS = {
    "drives": ("rx", "x_drive", "z_drive", "x_pulse"),
    "pulses": ("x_pulse",),
    "rx": ("rx",),
    "sx": (),
}
_DRAW_LOCK = threading.Lock()


class SimulatedBackend(AerSimulator):
    """A backend of uncoupled qubits that plays each instruction in time, under noise with memory.

    Aer does none of the work. It is the base class because the runtime's sampler silently puts
    Aer in the place of any other local backend.

    Args:
        qubits: One :class:`SimulatedQubit`, or a list of them.
        gates: What it has beside ``sx``, ``x``, ``rz``, ``delay`` and ``measure``. ``"drives"``:
            everything. ``"pulses"``: x pulses in the amplifier's own units, which need an
            :class:`AmplitudeMap`. ``"rx"``: fractional ``rx``. ``"sx"``: nothing.
        dt: The time grid in seconds, or None for no grid.
        gate_time: The length of ``sx``, ``x`` and ``rx``, in seconds.
        measure_time: The length of a readout, in seconds. The state is projected at its start.
        seed: Two backends with one seed give the same counts. Repeats on one backend are
            independent, unless they are run with the same ``seed_simulator``.
        name: The name under which runs are stored.
    """

    def __init__(
        self,
        qubits: SimulatedQubit | Sequence[SimulatedQubit],
        *,
        gates: str = "drives",
        dt: float | None = 4e-9,
        gate_time: float = 32e-9,
        measure_time: float = 1e-6,
        seed: int | None = None,
        name: str = "spam_qns_simulator",
    ) -> None:
        self.qubits = tuple(qubits) if isinstance(qubits, Sequence) else (qubits,)
        if not self.qubits or not all(isinstance(q, SimulatedQubit) for q in self.qubits):
            raise TypeError("qubits must be a SimulatedQubit, or a list of them.")
        extras = _GATE_SETS[checks.choice("gates", gates, _GATE_SETS)]
        target = Target(
            num_qubits=len(self.qubits),
            dt=None if dt is None else checks.positive("dt", dt),
            qubit_properties=[
                QubitProperties(*q._coherence_times(), q.frequency) for q in self.qubits
            ],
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
        self._entropy = np.random.SeedSequence(seed).entropy
        self._draws: Counter[bytes] = Counter()
        self._job_draws: Counter[bytes] | None = None
        self._engines: dict[int, HierarchyEngine | TrajectoryEngine] = {}

    def run(
        self, circuits: QuantumCircuit | Iterable[QuantumCircuit], *_: object, **options: Any
    ) -> JobV1:
        """Run circuits. The options ``shots``, ``memory`` and ``seed_simulator`` have effect."""
        circuits = [circuits] if isinstance(circuits, QuantumCircuit) else list(circuits)
        shots = checks.count("shots", options.get("shots", self.options.shots))
        if options.get("meas_level", 2) != 2:
            raise ValueError("The simulator gives classified counts only (meas_level=2).")
        seed = options.get("seed_simulator", self.options.seed_simulator)
        draws = self._draws if seed is None else self._job_draws
        draws = Counter() if draws is None else draws

        progress = tqdm(circuits, "Simulating", unit=" circuits", delay=3, leave=False)
        plans = [read_circuit(circuit, self.qubits, self.target) for circuit in progress]
        programs: dict[int, dict[Program, None]] = defaultdict(dict)
        for plan in plans:
            for index, (program, _bits) in plan.items():
                programs[index][program] = None
        outcomes = {
            index: dict(zip(batch, self._engine(index).outcomes(list(batch)), strict=True))
            for index, batch in programs.items()
        }
        results = []
        for circuit, plan in zip(circuits, plans, strict=True):
            # Shot noise follows from what is played and how often it was, not from thread order.
            digest = hashlib.sha256(repr(plan).encode()).digest()
            with _DRAW_LOCK:
                draws[digest] += 1
                key = (*np.frombuffer(digest, np.uint32)[:4].tolist(), draws[digest])
            entropy = self._entropy if seed is None else seed
            rng = np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=key))
            readouts = [(self.qubits[i], outcomes[i][p], bits) for i, (p, bits) in plan.items()]
            data = sample_counts(readouts, shots, rng, memory=bool(options.get("memory")))
            header = {
                "name": circuit.name,
                "memory_slots": circuit.num_clbits,
                "creg_sizes": [[register.name, register.size] for register in circuit.cregs],
                "metadata": circuit.metadata,
            }
            results.append(
                {"shots": shots, "success": True, "status": "DONE", "data": data, "header": header}
            )
        return _FinishedJob(self, results)

    def _engine(self, index: int) -> HierarchyEngine | TrajectoryEngine:
        if index not in self._engines:
            qubit = self.qubits[index]
            noise = qubit.trajectories
            engine = TrajectoryEngine(noise, qubit.alpha_sp) if noise else HierarchyEngine(qubit)
            self._engines[index] = engine
        return self._engines[index]

    def __deepcopy__(self, memo: dict) -> SimulatedBackend:
        # The runtime's sampler copies the backend for each job and then runs one circuit a call.
        # Sharing the record of draws keeps jobs, and equal circuits, from sharing shot noise.
        twin = copy.copy(self)
        host.detach_options(twin)
        twin._engines, twin._job_draws = self._engines, Counter()
        return twin

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "_engines": {}}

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
