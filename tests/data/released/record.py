"""How release 0.1.0 wrote the files in this folder, and how the tests describe what they read."""

import gzip
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from qiskit_experiments.framework import (
    ArtifactData,
    BatchExperiment,
    ExperimentData,
    ExperimentEncoder,
    ParallelExperiment,
)
from qiskit_experiments.library import T1
from uncertainties import UFloat, covariance_matrix, ufloat

import qiskit_spam_qns as qns

HERE = Path(__file__).parent
TIMES = [12e-6, 40e-6, 80e-6, 120e-6]
QUBIT = qns.SimulatedQubit(
    dephasing=[qns.White(600), qns.Lorentzian(5000, -2e6, 2e6, mirror=0.2)],
    relaxation=[qns.White(2700), qns.Lorentzian(3000, -1.25e6, 1.5e6)],
    excitation=[qns.White(150)],
    detuning=3e3,
    alpha_m=0.88,
    delta=0.035,
)


def plain(value):
    """Return a value in JSON's own types, through public names only."""
    if isinstance(value, UFloat):
        return {"value": value.n, "error": value.s}
    if isinstance(value, qns.Spectrum):
        names = ("name", "frequencies", "values", "errors", "quality", "reasons")
        return {name: plain(getattr(value, name)) for name in names}
    if isinstance(value, qns.AmplitudeMap):
        return {"amplitudes": list(value.amplitudes), "frequencies": list(value.frequencies)}
    if isinstance(value, pd.DataFrame):
        return value.to_dict("list")
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def describe_result(result, names=None):
    """Describe a QNSResult. The joint covariances are those of ``names``, or of everything."""
    names = names or list(result)
    fields = ("method", "alpha_sp", "t1", "qubit", "reduced_chisq", "dispersion", "quality")
    fields += ("reasons", "notes", "counts", "curves")
    numbers = [result[name] for name in names if name not in result.spectra]
    return {
        **{field: plain(getattr(result, field)) for field in fields},
        "values": {name: plain(result[name]) for name in names},
        "covariance": result.covariance(*names).tolist(),
        "shot_noise": result.covariance(*names, shot_noise_only=True).tolist(),
        "ufloat_covariance": covariance_matrix(numbers),
        "printed": str(result).splitlines(),
    }


def describe_run(data):
    """Describe an ExperimentData, and its children."""
    rows = data.analysis_results(dataframe=True).to_dict("records")
    stored = [artifact.data for artifact in data.artifacts()]
    return {
        "type": data.experiment_type,
        "tags": data.tags,
        "figures": data.figure_names,
        "artifacts": sorted(artifact.name for artifact in data.artifacts()),
        "rows": [
            {
                "name": row["name"],
                "qubits": list(map(str, row["components"])),
                "value": plain(row["value"]),
                "quality": row["quality"],
            }
            for row in rows
        ],
        "results": [describe_result(item) for item in stored if isinstance(item, qns.QNSResult)],
        "frames": [plain(item) for item in stored if isinstance(item, pd.DataFrame)],
        "children": [describe_run(child) for child in data.child_data()],
    }


def backend(qubit=QUBIT, gates="drives"):
    return qns.SimulatedBackend([qubit, replace(qubit, alpha_m=0.95)], gates=gates, seed=1)


def protocol(kind, on, frequencies=(1e6, 2e6), times=TIMES, *, qubits=(0,), fit=None, **options):
    experiment = kind(list(qubits), frequencies, times, on)
    experiment.set_experiment_options(**options)
    experiment.analysis.set_options(**{"plot": False, **(fit or {})})
    return experiment


def experiments():
    """Yield every kind of experiment, by the tag of its run."""
    single, multi = qns.RobustSingleAxisQNS, qns.RobustMultiAxisQNS
    yield "protocol 1", protocol(qns.SingleAxisQNS, backend(), times=60e-6)
    yield "protocol 2", protocol(single, backend(), (-1e6, 1e6, 2e6))
    yield "protocol 3", protocol(qns.MultiAxisQNS, backend(), times=60e-6)
    yield "protocol 4", protocol(multi, backend())
    noisy = replace(QUBIT, gate_error=2e-5)
    yield "rx and virtual", protocol(multi, backend(noisy, "rx"), virtual_steps=20)
    yield "sx and pairs", protocol(multi, backend(noisy, "sx"), (0.5e6, 1e6), z_drive="pairs")
    yield "many qubits", protocol(qns.ManyQubitQNS, backend(), (1e6,), qubits=(1, 0))
    pilot = protocol(single, backend())
    yield "planned", pilot.plan(pilot.run(shots=200), shots=2000, num_times=4).experiment
    poor = replace(QUBIT, alpha_sp=0.92)
    yield "measured preparation", protocol(multi, backend(poor), (1e6,), measure_preparation=True)
    given = {"t1": ufloat(140e-6, 8e-6), "alpha_sp": ufloat(0.92, 0.01)}
    yield "t1 and alpha_sp", protocol(single, backend(poor), fit=given)
    line = replace(QUBIT, dephasing=[qns.White(600), qns.Lorentzian(4e5, 8e6, 2e6, mirror=1)])
    yield "flagged", protocol(multi, backend(line), (20e3, 1e6, 8e6))
    for method in ("nonlinear", "linear"):
        yield method, protocol(multi, backend(), (1e6,), fit={"method": method})
    yield "preparation", qns.StatePreparationError([0], backend(poor))

    pulses = backend(replace(QUBIT, rabi_frequency=6e6, compression=1.3), "pulses")
    rabi = qns.RabiCalibration([0], [0.1, 0.4, 1], 4e6, pulses)
    yield "rabi", rabi
    table = rabi.run(shots=500).block_for_results().analysis_results(dataframe=True)
    calibration = table.set_index("name").value["amplitude_map"]
    yield "calibrated", protocol(single, pulses, calibration=calibration, ramp=20e-9)

    def t1(qubit):
        stock = T1([qubit], np.linspace(1e-6, 400e-6, 8))
        stock.analysis.set_options(plot=False)
        return stock

    yield "flat", BatchExperiment([protocol(single, None), t1(0)], backend())
    inner = ParallelExperiment([protocol(multi, None, (1e6,)), t1(1)], flatten_results=False)
    yield "nested", BatchExperiment([inner, t1(0)], backend(), flatten_results=False)


def record():
    service = qns.SQLiteExperimentService(HERE / "runs.sqlite")
    expected = {"runs": {}, "settings": {}}
    configs, results = {}, {}
    for tag, experiment in experiments():
        data = experiment.run(shots=2000).block_for_results()
        assert not data.errors(), data.errors()
        if tag == "protocol 2":
            frame = pd.DataFrame({"fridge (mK)": [11.5, 12.25], "line": ["a", "b"], "n": [1, 2]})
            data.add_artifacts(ArtifactData("log", frame))
        data.service, data.tags = service, [tag]
        data.save(suppress_errors=False)
        expected["runs"][tag] = describe_run(ExperimentData.load(data.experiment_id, service))
        if tag in ("sx and pairs", "t1 and alpha_sp", "flagged"):
            results[tag] = qns.result_of(data)
        if tag in ("protocol 3", "sx and pairs", "planned", "calibrated", "many qubits"):
            configs[tag] = data.metadata["config"]
            expected["settings"][tag] = [circuit.metadata for circuit in experiment.circuits()]

    for name, value in (("configs", configs), ("results", results)):
        (HERE / f"{name}.json").write_text(json.dumps(value, cls=ExperimentEncoder) + "\n")
    results["sx and pairs"].counts.to_csv(HERE / "counts.csv", index=False)
    from_file = qns.analyze(HERE / "counts.csv")
    from_file.export(HERE / "spectra.csv")
    from_file.export(HERE / "spectra.json")
    expected["names"] = qns.__all__
    (HERE / "expected.json.gz").write_bytes(gzip.compress(json.dumps(expected).encode(), mtime=0))


if __name__ == "__main__":
    if (HERE / "runs.sqlite").exists():
        raise SystemExit("These files stand for what users have stored, and are never made again.")
    record()
