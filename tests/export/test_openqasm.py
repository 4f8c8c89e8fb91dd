from operator import add, mul, truediv

import numpy as np
import openpulse
import pandas as pd
import pytest
import qutip
from openpulse import ast
from scipy.linalg import expm

from qiskit_spam_qns import AmplitudeMap, RobustMultiAxisQNS, analyze, export_openqasm

# The lab: linear drive and flux lines, a flux line that lowers the qubit, and one cold mode
RABI, SHIFT, DT = 5e6, -20e6, 2e-9
CALIBRATION = AmplitudeMap([0.1, 1], [0.1 * RABI, RABI])
FLUX = AmplitudeMap([-0.2, 0.2], [-0.2 * SHIFT, 0.2 * SHIFT])
X, Z = qutip.sigmax(), qutip.sigmaz()


def experiment(**options):
    made = RobustMultiAxisQNS([2], [1.1e6, -1.7e6], [2.03e-6, 4.31e-6])
    made.set_experiment_options(
        calibration=CALIBRATION, ramp=20e-9, max_pulse_length=2.2e-6, **options
    )
    return made


def number(node):
    if isinstance(node, ast.UnaryExpression):
        return -number(node.expression)
    if isinstance(node, ast.BinaryExpression):
        left, right = number(node.lhs), number(node.rhs)
        return {"*": mul, "/": truediv, "+": add}[node.op.name](left, right)
    if isinstance(node, ast.DurationLiteral):
        return node.value * {"ns": 1e-9, "us": 1e-6}[node.unit.name]
    return np.pi if isinstance(node, ast.Identifier) else node.value


def play(path):
    """Integrate a program's waveforms. Return its pulses' Hamiltonians, and the final ⟨Z⟩."""
    waves, defcals, steps = {}, {}, []
    state = qutip.basis(2, 0)
    for statement in openpulse.parse(path.read_text()).statements:
        if isinstance(statement, ast.CalibrationStatement):
            arrays = (s for s in statement.body if isinstance(s, ast.ClassicalDeclaration))
            waves |= {
                s.identifier.name: [(number(v), DT) for v in s.init_expression.values]
                for s in arrays
            }
        elif isinstance(statement, ast.CalibrationDefinition):
            defcals[statement.name.name] = [
                line.expression
                for line in statement.body
                if not isinstance(line, ast.QuantumBarrier)
            ]
        elif isinstance(statement, ast.QuantumGate):
            assert [qubit.name for qubit in statement.qubits] == ["$2"]
            name = statement.name.name
            if name not in defcals:
                axis, angle = {"sx": (X, np.pi / 2), "x": (X, np.pi)}.get(name) or (
                    Z,
                    number(statement.arguments[0]),
                )
                state = qutip.Qobj(expm(-0.5j * angle * axis.full())) * state
            for call in defcals.get(name, []):
                frame, argument = call.arguments
                flat = isinstance(argument, ast.FunctionCall)
                for amplitude, length in (
                    [map(number, argument.arguments)] if flat else waves[argument.name]
                ):
                    unit = {
                        "q2_drive": RABI * X,
                        "q2_flux": -SHIFT * Z,
                    }
                    steps.append((np.pi * amplitude * unit[frame.name], length))
                    state = (-1j * steps[-1][0] * length).expm() * state
    return steps, qutip.expect(Z, state)


@pytest.mark.parametrize("dialect, stride", [("openpulse", 1), ("pyqasm", 5)])
def test_waveforms_play_the_drives_with_their_signs(tmp_path, dialect, stride):
    table = pd.read_csv(export_openqasm(experiment(), tmp_path, flux=FLUX, dt=DT, dialect=dialect))
    assert len(table) == len(list(tmp_path.glob("*.qasm"))) == 36
    for row in table[::stride].itertuples():
        steps, final = play(tmp_path / row.program)
        axis = X if row.drive == "x" else -Z
        if row.calibrates == "tilt":  # an odd number of half turns, read across the axis
            turned = sum((X * h).tr().real * length for h, length in steps) / np.pi
            assert (round(turned) % 2, turned) == (1, pytest.approx(2 * row.frequency * row.time))
            assert final == pytest.approx(0, abs=1e-6)
            continue
        turns = sum((axis * hamiltonian).tr().real * length for hamiltonian, length in steps) / (
            2 * np.pi
        )
        halves = 2 if row.echo == 1 else 1
        segments = halves * np.ceil(row.time / halves / 2.2e-6)
        assert sum(length for _, length in steps) == pytest.approx(row.time)
        assert turns == pytest.approx(row.frequency * (row.time - segments * 20e-9))
        sign = 1 if row.prep[1] == "+" else -1
        assert final == pytest.approx(-sign if row.basis[0] == "-" else sign, abs=1e-6)


def test_the_filled_in_table_is_analysed(tmp_path):
    path = export_openqasm(experiment(z_drive="virtual", virtual_steps=4), tmp_path, shots=10**6)
    with pytest.raises(ValueError, match="Row 2: count_0 is empty"):
        analyze(path)
    table = pd.read_csv(path)
    signs = np.array([round(play(tmp_path / name)[1]) for name in table.program])
    table.assign(count_0=(5e5 * (1 + 0.9 * signs * np.exp(-1e4 * table.time))).round()).to_csv(
        path, index=False
    )
    result = analyze(path)
    assert result["transverse_classical"].values == pytest.approx([5000], rel=1e-3)
    with pytest.raises(ValueError, match="not empty"):
        export_openqasm(experiment(), tmp_path, flux=FLUX)


def test_nothing_is_written_for_a_drive_that_the_lab_cannot_play(tmp_path):
    with pytest.raises(ValueError, match="must really shift the qubit"):
        export_openqasm(experiment(), tmp_path)
    with pytest.raises(ValueError, match="out of reach"):
        export_openqasm(experiment(), tmp_path, flux=AmplitudeMap([0, 1], [0, 5e6]))
    with pytest.raises(ValueError, match="option calibration"):
        export_openqasm(RobustMultiAxisQNS([0], [1e6], [1e-5, 2e-5]), tmp_path, flux=FLUX)
    with pytest.raises(ValueError, match="one of openpulse, pyqasm, laboneq, not 'braket'"):
        export_openqasm(experiment(), tmp_path, flux=FLUX, dialect="braket")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("dialect", ["openpulse", "pyqasm", "laboneq"])
def test_barriers_over_both_frames_enclose_a_flux_pulse(tmp_path, dialect):
    table = pd.read_csv(export_openqasm(experiment(), tmp_path, flux=FLUX, dt=DT, dialect=dialect))
    text = (tmp_path / table[table.drive == "z"].program.iloc[0]).read_text()
    defcal = next(
        s for s in openpulse.parse(text).statements if isinstance(s, ast.CalibrationDefinition)
    )
    for barrier in (defcal.body[0], defcal.body[-1]):
        assert [frame.name for frame in barrier.qubits] == ["q2_drive", "q2_flux"]


def test_a_table_for_signals_is_analysed(tmp_path):
    made = experiment(z_drive="virtual", virtual_steps=4)
    made.set_run_options(meas_level=1)
    table = pd.read_csv(export_openqasm(made, tmp_path))
    assert list(table.columns[-3:]) == ["shots", "I", "Q"] and "count_0" not in table
    signs = np.where(table.prep.str[1] == "+", 1, -1) * np.where(table.basis.str[0] == "-", -1, 1)
    z = np.where(table.calibrates == "tilt", 0, signs * np.exp(-1e5 * table.time))
    noise = np.random.default_rng(1).normal(0, 1e-4, (2, len(table)))
    result = analyze(table.assign(I=0.3 + 0.2 * z + noise[0], Q=-0.1 * z + noise[1]))
    found = result["transverse_classical"]
    assert abs(found.values[0] - 5e4) < 3 * found.errors[0] < 2e3
