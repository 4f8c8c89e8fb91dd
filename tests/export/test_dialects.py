"""The programs, in the readers that their dialects are for."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pyqasm
import pytest

from qiskit_spam_qns import AmplitudeMap, RobustMultiAxisQNS, export_openqasm

RABI, SHIFT, RAMP = 5e6, -20e6, 20e-9  # of linear lines
LABONEQ = os.environ.get("SPAM_QNS_LABONEQ_PYTHON")
GATES = """cal {
    port d; port f; port m;
    frame q2_drive = newframe(d, 5e9, 0.0);
    frame q2_flux = newframe(f, 0.0, 0.0);
    frame q2_readout = newframe(m, 7e9, 0.0);
}
defcal sx $2 { play(q2_drive, constant(0.45 + 0.0im, 32ns)); }
defcal x $2 { play(q2_drive, constant(0.9 + 0.0im, 32ns)); }
defcal rz(angle theta) $2 { shift_phase(q2_drive, -theta); }
defcal measure $2 -> bit { play(q2_readout, constant(0.5 + 0.0im, 200ns)); }
"""


def export(folder, dialect, z_drive, ramp=RAMP):
    experiment = RobustMultiAxisQNS([2], [-1.7e6], [2.03e-6, 104.31e-6])
    calibration = AmplitudeMap([0.1, 1], [0.1 * RABI, RABI])
    experiment.set_experiment_options(
        calibration=calibration, ramp=ramp, z_drive=z_drive, virtual_steps=2
    )
    flux = AmplitudeMap([-0.2, 0.2], [-0.2 * SHIFT, 0.2 * SHIFT])
    return pd.read_csv(export_openqasm(experiment, folder, flux=flux, dt=2e-9, dialect=dialect))


@pytest.mark.parametrize("z_drive", ["pulse", "virtual"])
def test_pyqasm_loads_every_kind_of_program(tmp_path, z_drive):
    table = export(tmp_path, "pyqasm", z_drive, ramp=4e-9)
    (tmp_path / "gates.inc").write_text(GATES)
    kinds = table.drop_duplicates(["drive", "basis", "echo", "calibrates"])
    assert kinds.echo.eq(1).any() and kinds.calibrates.notna().any()
    assert kinds.basis.str.startswith("-").any()
    for name in kinds.program if z_drive == "pulse" else kinds[kinds.drive == "z"].program:
        pyqasm.load(str(tmp_path / name)).unroll()
    pyqasm.load(str(tmp_path / name)).validate()


@pytest.mark.skipif(not LABONEQ, reason="make test-laboneq runs it")
@pytest.mark.parametrize("z_drive", ["pulse", "virtual"])
def test_laboneq_compiles_the_programs_to_the_right_outputs(tmp_path, z_drive):
    table = export(tmp_path, "laboneq", z_drive)
    subprocess.run([LABONEQ, Path(__file__).with_name("laboneq_outputs.py"), tmp_path], check=True)
    for row in table.itertuples():
        program = tmp_path / row.program
        with np.load(program.with_suffix(".npz")) as outputs:
            drive, flux = np.abs(outputs["drive"]), outputs["flux"].real
            readout = outputs["measure_time"][np.abs(outputs["measure"]) > 0][0]
        lines = program.read_text().splitlines()
        sx_count, x_count = lines.count("sx $2;"), lines.count("x $2;")
        gates = 32e-9 * (0.45 * sx_count + 0.9 * x_count)
        area = row.frequency * (row.time - (2 if row.echo == 1 else 1) * RAMP)
        length = row.time
        if row.calibrates == "tilt":  # its time leaves out one ramp
            area, length = row.frequency * row.time, row.time + RAMP
        x_area = abs(area) / RABI if row.drive == "x" else 0
        z_area = area / SHIFT if (row.drive, z_drive) == ("z", "pulse") else 0
        # Both instruments take 2 samples a ns, and the readout starts on a grid of 8 ns.
        assert drive.sum() / 2e9 == pytest.approx(gates + x_area, rel=1e-3, abs=1e-12)
        assert flux.sum() / 2e9 == pytest.approx(z_area, rel=1e-3, abs=1e-12)
        assert -1e-12 < readout - length - 32e-9 * (sx_count + x_count) < 8e-9
        shared = min(len(drive), len(flux))
        assert not (drive[:shared] * flux[:shared]).any()
