"""SPAM-robust multi-axis spin-locking noise spectroscopy for Qiskit Experiments."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names load on first use: importing Qiskit takes seconds, and analysing a file needs none of it.
_MODULES = {
    "analysis.preparation": ["StatePreparationErrorAnalysis"],
    "analysis.protocols": [
        "MultiAxisQNSAnalysis",
        "RobustMultiAxisQNSAnalysis",
        "RobustSingleAxisQNSAnalysis",
        "SingleAxisQNSAnalysis",
    ],
    "analysis.rabi": ["RabiCalibrationAnalysis"],
    "answers.comparison": ["compare_runs"],
    "answers.findings": ["findings"],
    "answers.model": ["fit_noise_model"],
    "answers.prediction": ["best_spacing", "predict_decay", "predict_t1", "predict_t2"],
    "answers.quantum": ["quantumness"],
    "answers.temperature": ["bath_temperature", "qubit_temperature"],
    "api": ["analyze", "result_of"],
    "database.service": ["SQLiteExperimentService"],
    "amplitude_map": ["AmplitudeMap"],
    "experiments.many_qubits": ["ManyQubitQNS"],
    "experiments.preparation": ["StatePreparationError"],
    "experiments.protocols": [
        "MultiAxisQNS",
        "RobustMultiAxisQNS",
        "RobustSingleAxisQNS",
        "SingleAxisQNS",
    ],
    "experiments.rabi": ["RabiCalibration"],
    "export.openqasm": ["export_openqasm"],
    "export.quantum_machines": ["add_qm_drives"],
    "result": ["QNSResult"],
    "simulation.backend": ["SimulatedBackend"],
    "simulation.noise": ["Lorentzian", "PowerLaw", "White"],
    "simulation.qubit": ["SimulatedQubit"],
    "simulation.synthesis": ["GaussianNoise"],
    "spectrum": ["Spectrum"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
