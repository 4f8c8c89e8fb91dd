"""An experiment as OpenQASM 3 programs with OpenPulse ``defcal`` blocks."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from types import ModuleType

import pandas as pd
from qiskit import QuantumCircuit
from tqdm.auto import tqdm

from qiskit_spam_qns import checks
from qiskit_spam_qns.amplitude_map import AmplitudeMap
from qiskit_spam_qns.drives.circuits import CircuitPlan
from qiskit_spam_qns.experiments.base import DeviceExperiment
from qiskit_spam_qns.experiments.jobs import check_size
from qiskit_spam_qns.instructions import ramp_envelope


def export_openqasm(
    experiment: DeviceExperiment,
    folder: str | PathLike[str],
    *,
    shots: int = 2000,
    include: str = "gates.inc",
    flux: AmplitudeMap | None = None,
    dt: float = 1e-9,
) -> Path:
    """Write one program a circuit, and ``counts.csv``, whose ``count_0`` is yours to fill in.

    Args:
        experiment: One of this package's. x pulses need its option ``calibration``.
        folder: A new or empty folder.
        shots: For the counts table.
        include: The lab's own file. It declares the frames ``q0_drive`` (and ``q0_flux`` for a
            z drive, likewise for other qubits), and defines ``sx``, ``x``, ``rz`` and ``measure``.
        flux: The map from an amplitude on the flux frame to the shift of the qubit's frequency.
        dt: The sample time in seconds, if the experiment's backend has none.

    Returns:
        The path of the counts table.
    """
    oqpy = checks.extra("oqpy", "openpulse")
    if not isinstance(experiment, DeviceExperiment):
        raise TypeError("Only this package's experiments export; export a composite's one by one.")
    folder = Path(folder)
    if folder.exists() and any(folder.iterdir()):
        raise ValueError(f"{folder} is not empty, and may hold counts; choose a new folder.")
    checks.count("shots", shots)
    blueprint = experiment.blueprint(dt=checks.positive("dt", dt))
    plans, dt = blueprint.plans, blueprint.devices[0].dt or dt
    check_size(plans, all_at_once=False)
    _check_pulses(experiment, plans, flux)

    folder.mkdir(parents=True, exist_ok=True)
    rows = []
    for index, plan in enumerate(tqdm(plans, "Exporting", delay=3, leave=False)):
        name = f"circuit_{index:05d}.qasm"
        circuit = blueprint.build(plan)
        (folder / name).write_text(_program(oqpy, circuit, include, flux, dt), encoding="utf-8")
        settings = plan.metadata.get("qubits", [plan.metadata])
        for qubit, setting in zip(experiment.physical_qubits, settings, strict=True):
            rows.append({"program": name, "qubit": qubit, **setting, "shots": shots, "count_0": ""})
    if planned := experiment.experiment_options.get("planned"):
        pilot = pd.DataFrame(planned["pilot"]).assign(program="pilot", qubit=rows[0]["qubit"])
        rows += pilot.to_dict("records")
    table = pd.DataFrame(rows)
    last = ["shots", "count_0"]
    table[[*table.columns.drop(last), *last]].to_csv(folder / "counts.csv", index=False)
    return folder / "counts.csv"


def _check_pulses(
    experiment: DeviceExperiment, plans: Sequence[CircuitPlan], flux: AmplitudeMap | None
) -> None:
    if experiment.experiment_options.get("measure_preparation"):
        raise ValueError(
            "Repeated readouts do not fit the counts table: export StatePreparationError apart."
        )
    for name, *values in {op for p in plans for lane in p.lanes for ops, _ in lane for op in ops}:
        if name == "x_drive":
            raise ValueError("x pulses need amplitudes: set the experiment's option calibration.")
        if name == "z_drive" and (flux is None or experiment.num_qubits > 1):
            raise ValueError(
                "A z pulse must really shift the qubit, and shift_frequency does not. Give flux "
                "(for one qubit at a time), or set z_drive to 'pairs' or 'virtual'."
            )
        if name == "z_drive" and flux:
            flux.amplitude(values[0])


def _program(
    oqpy: ModuleType, circuit: QuantumCircuit, include: str, flux: AmplitudeMap | None, dt: float
) -> str:
    program = oqpy.Program().include(include)
    constant = oqpy.declare_waveform_generator(
        "constant", [("amplitude", oqpy.complex128), ("length", oqpy.duration)]
    )
    bits = oqpy.BitVar[circuit.num_clbits](name="c")
    defined: dict[tuple, str] = {}
    for item in circuit.data:
        index = circuit.find_bit(item.qubits[0]).index
        qubit = oqpy.PhysicalQubits[index]
        if item.name == "barrier":
            program.barrier([qubit])
        elif item.name == "measure":
            program.measure(qubit, bits[circuit.find_bit(item.clbits[0]).index])
        elif item.name == "delay":
            program.delay(item.params[0] * (dt if item.operation.unit == "dt" else 1), [qubit])
        elif item.name not in ("x_pulse", "z_drive"):
            program.gate(qubit, item.name, *item.params)
        else:
            key = (item.name, index, *item.params)
            if key not in defined:
                name = defined[key] = f"{item.name}_{len(defined)}"
                *strength, duration, ramp = item.params
                if flux and item.name == "z_drive":
                    line, amplitude, phase = "flux", flux.amplitude(strength[0]), 0.0
                else:
                    line, (amplitude, phase) = "drive", strength
                frame = oqpy.FrameVar(name=f"q{index}_{line}", needs_declaration=False)
                waves = [constant(amplitude, duration - 2 * ramp)]
                if rise := (amplitude * ramp_envelope(round(ramp / dt))).tolist():
                    waves.insert(0, oqpy.WaveformVar(rise, name=f"{name}_rise"))
                    waves.append(oqpy.WaveformVar(rise[::-1], name=f"{name}_fall"))
                with oqpy.defcal(program, qubit, name):
                    if phase:
                        program.shift_phase(frame, phase)
                    for wave in waves:
                        program.play(frame, wave)
                    if phase:
                        program.shift_phase(frame, -phase)
            program.gate(qubit, defined[key])
    return program.to_qasm(encal_declarations=True) + "\n"
