"""A qubit coupled to damped modes, evolved by QuTiP: the reference for the simulator."""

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
