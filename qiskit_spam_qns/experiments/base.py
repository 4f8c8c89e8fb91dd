"""What all our experiments share: circuits in the device's own gates, run a job at a time."""

from __future__ import annotations

import dataclasses
import gc
import warnings
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import islice
from typing import cast

from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import Backend
from qiskit_experiments.framework import (
    BaseAnalysis,
    BaseExperiment,
    ExperimentConfig,
    ExperimentData,
    ExperimentService,
    Job,
)
from tqdm.auto import tqdm

from qiskit_spam_qns import checks, host
from qiskit_spam_qns.analysis.base import CheckedAnalysis
from qiskit_spam_qns.drives.circuits import Blueprint, CircuitPlan
from qiskit_spam_qns.drives.device import Device
from qiskit_spam_qns.experiments import cost, jobs, launch


class DeviceExperiment(BaseExperiment):
    """An experiment that plans its circuits, and builds them without the transpiler."""

    _many_qubits = False
    _bare_device = Device()  # stands in for a missing backend
    last_run: ExperimentData | None = None
    """What the latest :meth:`run` submitted, even if Ctrl-C kept it from returning."""

    def __init__(
        self, physical_qubits: Sequence[int], analysis: BaseAnalysis, backend: Backend | None
    ) -> None:
        if not hasattr(physical_qubits, "__len__"):
            raise TypeError(f"physical_qubits must be a list, such as [{physical_qubits}].")
        qubits = [checks.count("A physical qubit", qubit, 0) for qubit in physical_qubits]
        if not qubits or (len(qubits) > 1 and not self._many_qubits):
            raise ValueError(
                f"{type(self).__name__} got {len(qubits)} qubits. For several, use ManyQubitQNS "
                "or ParallelExperiment."
            )
        if backend is not None and not isinstance(backend, Backend):
            raise TypeError(f"backend must be a Qiskit backend, not {backend!r}.")
        self._launch: launch.Launch | None = None  # set while run() is at work
        super().__init__(qubits, analysis=analysis, backend=backend)

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "last_run": None}  # a copy has not run

    @abstractmethod
    def _plans(self) -> list[CircuitPlan]:
        """Return the circuits' plans, in the order in which they run."""

    def _batches(self, shots: int) -> list[jobs.Batch]:
        """Return what :meth:`run` plays, to give each of those circuits so many shots."""
        return [jobs.Batch(self._plans(), shots)]

    def _check_option(self, name: str, value: object) -> object:
        """Return an experiment option in plain types, or raise ValueError."""
        return checks.count(name, value) if name == "max_circuits" and value is not None else value

    def set_experiment_options(self, **fields: object) -> None:
        """Check and set experiment options."""
        checked = {name: self._check_option(name, value) for name, value in fields.items()}
        super().set_experiment_options(**checked)

    def circuits(self) -> list[QuantumCircuit]:
        """Return the circuits, on the qubits 0, 1, ..."""
        plans = self._plans()
        jobs.check_size(plans, all_at_once=True)
        return self._build(plans, range(self.num_qubits), self.num_qubits)

    def blueprint(self, *, shots: int | None = None, dt: float | None = None) -> Blueprint:
        """Return the circuits unbuilt, for the planner and the exporters. Its form may change.

        With ``shots``, they are as :meth:`run` plays them, and else as :meth:`circuits` has them.
        ``dt`` is the time grid in seconds, for an experiment that has no backend.
        """
        experiment = self.copy()
        if dt is not None:
            experiment._bare_device = Device(dt=dt, step=dt)
        batches = experiment._batches(shots) if shots else [jobs.Batch(experiment._plans(), 1)]
        plans = [plan for batch in batches for plan in batch.plans]
        each = [batch.shots for batch in batches for _ in batch.plans]
        return Blueprint(plans, each, experiment._devices(), self.physical_qubits, self._width())

    def config(self) -> ExperimentConfig:
        """Return the config. Its arguments are as checked, so that any sequence survives JSON."""
        config = super().config()
        options = self.experiment_options
        names = host.positional_names(self)[1:]
        kwargs = {name: options.get(name, value) for name, value in config.kwargs.items()}
        args = (list(self.physical_qubits), *(options[name] for name in names))
        return dataclasses.replace(config, args=args, kwargs=kwargs)

    def run(
        self,
        backend: Backend | None = None,
        sampler: BaseSamplerV2 | None = None,
        analysis: BaseAnalysis | str | None = "default",
        timeout: float | None = None,
        backend_run: bool | None = None,
        *,
        service: ExperimentService | None = None,
        **run_options: object,
    ) -> ExperimentData:
        """Run the experiment, as ``BaseExperiment.run`` does, building one job at a time.

        IBM's backends go through the runtime's sampler. Others go through their own ``run``,
        as that sampler would silently put Aer in their place.

        With ``service``, a database, the run is stored before its first job and each job's ID as
        it is submitted, for :func:`resume`. After Ctrl-C, the jobs so far are in ``last_run``.
        """
        jobs.check_sampler(sampler)
        if service is not None and not hasattr(service, "create_or_update_experiment"):
            raise TypeError(
                f"service must be a database, such as SQLiteExperimentService, not {service!r}."
            )
        launcher = self.copy()
        launcher._launch = started = launch.Launch(service)
        if isinstance(analysis, BaseAnalysis):
            launcher.analysis = analysis
        if sampler is not None and run_options.get("shots") is None:
            target = host.sampler_backend(sampler)
            run_options["shots"] = self.run_options.get("shots") or jobs.default_shots(
                target, sampler
            )
        self.last_run = None
        self.last_run = data = BaseExperiment.run(
            launcher, backend, sampler, None, timeout, backend_run, **run_options
        )
        if analysis and launcher.analysis:
            # The framework would analyse a copy of a stored run, under another ID.
            self.last_run = data = launcher.analysis.run(data, replace_results=True)
        if started.interrupt:
            raise started.interrupt
        return data

    def _as_run(self) -> DeviceExperiment:
        """Return a copy whose metadata lists the circuits that :meth:`run` plays."""
        experiment = self.copy()
        experiment._launch = launch.Launch(batches=self._batches(self._shots()))
        return experiment

    def device_time(self, shots: int | None = None) -> float:
        """Return the seconds of device time that :meth:`run` takes, without building a circuit.

        It counts every shot, with the reset and the wait between shots that the backend lists or
        the run options set. It leaves out the queue, and the time that a job takes to load.

        Args:
            shots: The shots of each setting. By default, those that :meth:`run` would take.
        """
        if self.backend is None:
            raise ValueError("The device time depends on the backend; set experiment.backend.")
        shots = checks.count("shots", self._shots() if shots is None else shots)
        return cost.total_seconds(self._batches(shots), self._devices(), self._rest())

    def _rest(self) -> float:
        """Return the seconds between two shots."""
        return cost.rest_seconds(self.backend, self.physical_qubits, vars(self.run_options))

    def _pack(self, batches: Sequence[jobs.Batch], rest: float) -> list[jobs.Batch]:
        """Return the jobs that play some batches. Only IBM limits a job's time."""
        seconds = partial(cost.shot_seconds, devices=self._devices(), rest=rest)
        timed = jobs.is_ibm(self.backend)
        return jobs.pack_jobs(batches, host.max_circuits(self), seconds if timed else None)

    def job_info(self, backend: Backend | None = None) -> dict[str, float]:
        """Return the numbers of circuits and jobs, and the device time. It builds no circuit."""
        experiment = self.copy()
        if backend is not None:
            experiment.backend = backend
        parts = experiment._pack(experiment._batches(experiment._shots()), experiment._rest())
        return {
            "Total number of circuits in the experiment": sum(len(part.plans) for part in parts),
            "Maximum number of circuits per job": max(len(part.plans) for part in parts),
            "Total number of jobs": len(parts),
            "Device time in seconds": cost.total_seconds(
                parts, experiment._devices(), experiment._rest()
            ),
        }

    def _shots(self, sampler: BaseSamplerV2 | None = None) -> int:
        return int(self.run_options.get("shots") or jobs.default_shots(self.backend, sampler))

    def _devices(self) -> list[Device]:
        if self.backend is None:
            return [self._bare_device] * self.num_qubits
        devices = [Device.of(self.backend, qubit) for qubit in self.physical_qubits]
        for qubit, device in zip(self.physical_qubits, devices, strict=True):
            if missing := {"sx", "x", "rz", "measure"} - device.instructions:
                raise ValueError(
                    f"Qubit {qubit} of the backend lacks {', '.join(sorted(missing))}."
                )
        return devices

    def _build(
        self, plans: Sequence[CircuitPlan], wires: Sequence[int], width: int
    ) -> list[QuantumCircuit]:
        devices = self._devices()
        shown = tqdm(plans, "Building", unit=" circuits", delay=3, leave=False)
        return [plan.build(devices, wires, width) for plan in shown]

    def _width(self) -> int:
        return max(self.physical_qubits) + 1 if self.backend is None else self.backend.num_qubits

    def _on_device(self, plans: Sequence[CircuitPlan]) -> list[QuantumCircuit]:
        circuits = self._build(plans, self.physical_qubits, self._width())
        for circuit in circuits:  # a job's result may be all that is left of its run
            circuit.metadata["physical_qubits"] = list(self.physical_qubits)
        return circuits

    def _build_job(self, plans: Sequence[CircuitPlan]) -> list[QuantumCircuit]:
        if sum(plan.size for plan in plans) > jobs.MAX_JOB_INSTRUCTIONS / 4:
            gc.collect()  # circuits refer to themselves, so the last job's are still in memory
        return self._on_device(plans)

    def _reads_signals(self) -> bool:
        """Whether the analysis can do without classified counts."""
        return False

    def _finalize(self) -> None:
        if self.run_options.get("meas_level", 2) not in ((1, 2) if self._reads_signals() else (2,)):
            raise ValueError(
                "This run needs classified counts (meas_level=2). Only a robust protocol without "
                "measure_preparation can take meas_level=1."
            )
        if self.run_options.get("shots") is not None:
            checks.count("shots", self.run_options.shots)
        if self._launch is None:  # inside a composite, which may not call _run_jobs
            jobs.check_reset(self.backend, self.physical_qubits, vars(self.run_options), None)

    def _transpiled_circuits(self) -> list[QuantumCircuit]:
        shots = self._shots()
        if self._launch is not None:
            self._launch.batches = batches = self._batches(shots)
            plans = [plan for batch in batches for plan in batch.plans]
            jobs.check_size(plans, all_at_once=False)
            jobs.check_pulses(plans, self.backend, self.physical_qubits)
            launch.announce_aer(self.backend, len(plans))
            return []
        plans = self._plans()
        jobs.check_size(plans, all_at_once=True)
        jobs.check_pulses(plans, self.backend, self.physical_qubits)
        launch.announce_aer(self.backend, len(plans))
        seconds = cost.total_seconds([jobs.Batch(plans, 1)], self._devices(), self._rest())
        if self.backend is not None and not jobs.is_simulator(self.backend):
            launch.say(  # a composite does not tell its children its shots
                f"{self.experiment_type} on {self.backend.name}: about "
                f"{launch.spell_seconds(1000 * seconds)} of device time for every 1,000 shots."
            )
        overfull = (
            len(plans) * shots > jobs.MAX_EXECUTIONS
            or sum(plan.control_cost for plan in plans) > jobs.MAX_CONTROL_INSTRUCTIONS
            or seconds * shots > jobs.MAX_JOB_SECONDS
        )
        if overfull and jobs.is_ibm(self.backend):
            warnings.warn(
                "This sweep is more than one IBM job holds, and a composite does not split it. "
                "Set the composite's separate_jobs or max_circuits option.",
                stacklevel=2,
            )
        return self._on_device(plans)

    def _initialize_experiment_data(self) -> ExperimentData:
        started = self._launch or launch.Launch()
        started.data = jobs.ResilientData(experiment=self, service=started.service)
        return started.data

    def _metadata(self) -> dict[str, object]:
        config = self.config()
        config = dataclasses.replace(config, kwargs={**config.kwargs, "backend": None})
        metadata = {**super()._metadata(), "config": config}
        if isinstance(self.analysis, CheckedAnalysis):  # a config leaves the analysis out
            metadata["analysis_options"] = dict(self.analysis.config().options)
        return metadata

    def _run_jobs(
        self,
        circuits: list[QuantumCircuit],
        sampler: BaseSamplerV2 | None = None,
        **run_options: object,
    ) -> list[Job]:
        jobs.check_sampler(sampler)
        jobs.check_reset(self.backend, self.physical_qubits, run_options, sampler)
        shots = cast(int | None, run_options.get("shots")) or self._shots(sampler)
        started, self._launch = self._launch, None
        rest = cost.rest_seconds(self.backend, self.physical_qubits, run_options, sampler)
        parts = self._pack(started.batches if started else [jobs.Batch(self._plans(), shots)], rest)
        sampler = jobs.configure_sampler(sampler, run_options)
        seconds = cost.total_seconds(parts, self._devices(), rest)
        if started and started.data is not None:
            started.data.metadata["device_time"] = seconds
            started.store([])
        launch.announce_cost(self.backend, parts, seconds)
        submitted: list[Job] = []
        try:
            for job in self._submit(parts, circuits, sampler, run_options):
                submitted.append(job)
                if started:
                    started.store(submitted)
                if not jobs.is_simulator(self.backend):
                    launch.say(f"Job {len(submitted)} of {len(parts)}: {job.job_id()}")
        except KeyboardInterrupt as interrupt:
            if submitted:
                launch.announce_interrupt(submitted, len(parts), kept=started is not None)
            if not (submitted and started):
                raise
            started.interrupt = interrupt  # run() raises it, once the jobs are safe
        except Exception as error:
            if not submitted:
                raise
            warnings.warn(
                f"Job {len(submitted) + 1} of {len(parts)} could not be submitted ({error}). "
                "The jobs before it are kept, and the rest are not sent.",
                stacklevel=2,
            )
        return submitted

    def _submit(
        self,
        parts: Sequence[jobs.Batch],
        circuits: list[QuantumCircuit],
        sampler: BaseSamplerV2 | None,
        run_options: Mapping[str, object],
    ) -> Iterator[Job]:
        """Build and submit one job at a time."""
        built = iter(circuits)  # a composite hands them over
        # A composite leaves None in the options that it overrode.
        given = {name: value for name, value in run_options.items() if value is not None}
        direct = sampler is None and not jobs.is_ibm(self.backend)
        for part in tqdm(parts, "Submitting", delay=3, leave=False, disable=len(parts) == 1):
            batch = list(islice(built, len(part.plans))) or self._build_job(part.plans)
            options = {**given, "shots": part.shots}
            yield from host.submit(self, batch, sampler, options, direct=direct)
            del batch  # or two jobs would be in memory while the next is built
