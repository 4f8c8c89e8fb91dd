"""IBM's service and its client, in memory, under the runtime's real backend, sampler and jobs."""

import json
import threading
from pathlib import Path

import numpy as np
from ibm_quantum_schemas.common import CompressedTensorModel
from ibm_quantum_schemas.executor.version_2_0 import ParamsModel, QuantumProgramResultModel
from qiskit_ibm_runtime import IBMBackend, QiskitRuntimeService
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from qiskit_ibm_runtime.utils.backend_decoder import configuration_from_server_data

from qiskit_spam_qns import SimulatedBackend

DEVICE = FakeManilaV2()


def device_file(name):
    return json.loads((Path(DEVICE.dirname) / name).read_text())


class Client:
    """It plays each job on the simulator. ``faults`` holds what the next calls raise, by name."""

    _instance = "memory"

    def __init__(self, results=None):
        self.results, self.submitted, self.failed = dict(results or {}), [], set()
        self.faults = {"run": [], "poll": [], "results": []}
        self.started = threading.Event()  # while it is clear, jobs are queued
        self.started.set()
        self.simulator = SimulatedBackend.from_backend(DEVICE, seed=1)

    def _trip(self, call):
        if self.faults[call] and (fault := self.faults[call].pop(0)):
            raise fault

    def backend_properties(self, *_, **__):
        return device_file(DEVICE.props_filename)

    def backend_status(self, name):
        status = {"operational": True, "pending_jobs": 0, "status_msg": "active"}
        return {"backend_name": name, "backend_version": "1.0.0", **status}

    def create_session(self, *_):
        return {"id": "batch"}

    def close_session(self, _):
        pass

    def program_run(self, params, backend_name, session_id, **_):
        self._trip("run")
        program = ParamsModel.model_validate(params).quantum_program
        circuits = program.circuits.to_python()
        played = self.simulator.run(circuits, shots=program.shots, memory=True).result()
        items = []
        for index, circuit in enumerate(circuits):
            bits = np.array([[b == "1" for b in shot[::-1]] for shot in played.get_memory(index)])
            register = {circuit.cregs[0].name: CompressedTensorModel.from_numpy(bits)}
            items.append({"results": register, "metadata": {}})
        job_id = f"job{len(self.results)}"
        self.results[job_id] = QuantumProgramResultModel(
            data=items,
            metadata={"chunk_timing": []},
            passthrough_data=program.passthrough_data,
            semantic_role=program.semantic_role,
        ).model_dump_json()
        self.submitted.append({**params["options"], "session": session_id})
        return {"id": job_id, "backend": backend_name}

    def job_get(self, job_id, **_):
        self._trip("poll")
        if job_id not in self.results:
            raise KeyError("no such job")
        ended = "Failed" if job_id in self.failed else "Completed"
        state = {"status": ended if self.started.is_set() else "Queued"}
        return {"id": job_id, "state": state, "program": {"id": "executor"}, "backend": "manila"}

    def job_results(self, job_id):
        self._trip("results")
        return "The device broke." if job_id in self.failed else self.results[job_id]


class Cloud(QiskitRuntimeService):
    """The service, without an account. ``results`` are the jobs of an earlier process."""

    def __new__(cls, *_):
        return object.__new__(cls)

    def __init__(self, results=None):
        self.client = self._active_api_client = Client(results)
        self._api_clients = {"memory": self.client}
        self._channel, self._backend_instance_groups = "ibm_quantum_platform", []
        configuration = configuration_from_server_data(device_file(DEVICE.conf_filename))
        self.device = IBMBackend(configuration, self, self.client, instance="memory")

    def usage(self):
        return {}

    def backend(self, *_, **__):
        return self.device

    _create_backend_obj = backend
