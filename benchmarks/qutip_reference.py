"""The simulator's references, in QuTiP: a qubit with damped modes, and one with faulty gates."""

import functools

import numpy as np
import qutip

from qiskit_spam_qns import Lorentzian, SimulatedQubit, White

# Lines as (height in 1/s, frequency in Hz, full width in Hz), different on each side of zero
DEPHASING_LINE = (6000.0, -1.0e6, 1.2e6)
RELAXATION_LINE = (3500.0, 0.6e6, 1.0e6)
WHITE_DEPHASING, WHITE_RELAXATION, WHITE_EXCITATION = 500.0, 1500.0, 200.0
DETUNING = 3e3

MODES_QUBIT = SimulatedQubit(
    dephasing=[White(WHITE_DEPHASING), Lorentzian(*DEPHASING_LINE)],
    relaxation=[White(WHITE_RELAXATION), Lorentzian(*RELAXATION_LINE)],
    excitation=[White(WHITE_EXCITATION)],
    detuning=DETUNING,
)
KETS = {"z+": [1, 0], "z-": [0, 1], "x+": [1, 1], "x-": [1, -1]}


def evolve(drive, frequency, prep, times, levels=3):
    """Return ⟨X⟩, ⟨Y⟩ and ⟨Z⟩ at the times. QuTiP works in µs here."""
    one, lower = qutip.qeye(levels), qutip.destroy(levels)
    x, y, z, down = (
        qutip.tensor(op, one, one)
        for op in (qutip.sigmax(), qutip.sigmay(), qutip.sigmaz(), qutip.destroy(2))
    )
    a, b = qutip.tensor(qutip.qeye(2), lower, one), qutip.tensor(qutip.qeye(2), one, lower)
    # A cold mode of coupling g and loss κ takes up its own energy at the rate 4 g² / κ.
    kappa_a, kappa_b = (2e-6 * np.pi * line[2] for line in (DEPHASING_LINE, RELAXATION_LINE))
    g_a = np.sqrt(1e-6 * DEPHASING_LINE[0] * kappa_a / 4)
    g_b = np.sqrt(2e-6 * RELAXATION_LINE[0] * kappa_b / 4)
    hamiltonian = (
        1e-6 * np.pi * (frequency * (x if drive == "x" else -z) - DETUNING * z)
        + 2e-6 * np.pi * (-DEPHASING_LINE[1] * a.dag() * a + RELAXATION_LINE[1] * b.dag() * b)
        + g_a * z * (a + a.dag())
        + g_b * (down * b.dag() + down.dag() * b)
    )
    losses = [
        np.sqrt(kappa_a) * a,
        np.sqrt(kappa_b) * b,
        np.sqrt(1e-6 * WHITE_DEPHASING) * z,
        np.sqrt(2e-6 * WHITE_RELAXATION) * down,
        np.sqrt(2e-6 * WHITE_EXCITATION) * down.dag(),
    ]
    vacuum = qutip.basis(levels, 0)
    start = qutip.tensor(qutip.Qobj(KETS[prep]).unit(), vacuum, vacuum)
    grid = 1e6 * np.concatenate([[0.0], times])
    solved = qutip.mesolve(
        hamiltonian, start, grid, losses, e_ops=[x, y, z], options={"nsteps": 10**7}
    )
    return np.array(solved.expect)[:, 1:]


def play(qubit, circuit, gate_time=32e-9, measure_time=1e-6):
    """Return the chances of a circuit's true outcomes, on three levels under white noise.

    Delays must be in seconds. The first readout is the highest bit.
    """
    nodes, weights = np.polynomial.hermite_e.hermegauss(7 if qubit.detuning_spread else 1)
    splits = {qubit.parity_split, -qubit.parity_split}
    total = 0
    for node, weight in zip(nodes, weights / weights.sum() / len(splits), strict=True):
        for split in splits:
            detuning = qubit.detuning + split + node * qubit.detuning_spread
            total += weight * _play_detuned(qubit, circuit, detuning, gate_time, measure_time)
    return total


def _play_detuned(qubit, circuit, detuning, gate_time, measure_time):
    def op(row, column):
        return qutip.projection(3, row, column)

    def channel(*kraus):
        return sum(qutip.to_super(k) for k in kraus)

    x, y, z = op(0, 1) + op(1, 0), 1j * (op(1, 0) - op(0, 1)), op(0, 0) - op(1, 1)
    dephasing, down, up = (
        sum(term.level for term in terms)
        for terms in (qubit.dephasing, qubit.relaxation, qubit.excitation)
    )

    def wait(time, rabi=0.0):
        heat = qubit.heating * (rabi / 1e6) ** 2
        losses = [
            np.sqrt(dephasing) * z,
            np.sqrt(2 * up + heat) * op(1, 0),
            np.sqrt(2 * down + heat) * op(0, 1),
            np.sqrt(2 * (2 * down + heat)) * op(1, 2),
        ]
        return (time * qutip.liouvillian(np.pi * (rabi * x - detuning * z), losses)).expm()

    def gate(angle):
        size = 4 * angle**2 / np.pi**2 if qubit.error_law == "quadratic" else 1
        pulse = wait(gate_time, (1 + qubit.over_rotation) * angle / (2 * np.pi * gate_time))
        # An average infidelity r is a chance of r / 2 for each Pauli error.
        each, leak = size * qubit.gate_error / 2, size * qubit.leakage
        paulis = [np.sqrt(each) * (pauli + op(2, 2)) for pauli in (x, y, z)]
        scramble = channel(np.sqrt(1 - 3 * each) * qutip.qeye(3), *paulis)
        escape = channel(qutip.qdiags([1, np.sqrt(1 - leak), 1], 0), np.sqrt(leak) * op(2, 1))
        return escape * channel((-0.5j * size * qubit.phase_error * z).expm()) * scramble * pulse

    @functools.cache
    def maps(name, value=None):
        if name == "measure":
            return [wait(measure_time) * channel(p) for p in (op(0, 0), op(1, 1) + op(2, 2))]
        if name == "rz":
            return [channel((-0.5j * value * z).expm())]
        if name == "delay":
            return [wait(value)]
        return [gate({"sx": np.pi / 2, "x": np.pi, "rx": value}[name])]

    states = [qutip.operator_to_vector((op(0, 0) + op(1, 1) + qubit.alpha_sp * z) / 2)]
    for item in circuit.data:
        states = [each * state for state in states for each in maps(item.name, *item.params)]
    return np.array([qutip.vector_to_operator(state).tr().real for state in states])
