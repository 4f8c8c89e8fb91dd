"""The simulator's reference for pairs, in QuTiP: two qubits that share two damped modes."""

import cmath
import functools

import numpy as np
import qutip

from qiskit_spam_qns import Lorentzian, SimulatedQubit, White
from qiskit_spam_qns.simulation.pair import SimulatedPair

# A line as (height in 1/s, frequency in Hz, full width in Hz), with a weaker mirror image
LINE, MIRROR = (12000.0, -2e6, 3e6), 0.4
LINE_COUPLINGS = (1.0, 0.75 * cmath.exp(0.9j))
WHITE, WHITE_COUPLINGS = 1500.0, (0.6, -1.0)
OWN_WHITE, T1, DETUNING, ALPHA_SP = (300.0, 900.0), (100e-6, 70e-6), (-4e3, 9e3), (1.0, 0.94)
ZZ, MISMATCH = 20e3, 0.003

QUBITS = [
    SimulatedQubit(
        dephasing=[White(white)], relaxation=[White(1 / (2 * t1))], detuning=shift, alpha_sp=alpha
    )
    for white, t1, shift, alpha in zip(OWN_WHITE, T1, DETUNING, ALPHA_SP, strict=True)
]
PAIR = SimulatedPair(
    (0, 1),
    shared=[(Lorentzian(*LINE, MIRROR), *LINE_COUPLINGS), (White(WHITE), *WHITE_COUPLINGS)],
    zz=ZZ,
    drive_mismatch=MISMATCH,
)


def play(segments, levels=2):
    """Return the chances of 00, 01, 10 and 11, with qubit a first. QuTiP works in µs here.

    A segment is (f_a, f_b, time), two Rabi frequencies in Hz for a time in seconds, or
    (angle_a, angle_b), two turns about Z.
    """
    drive, turn, free = _model(levels)

    @functools.cache
    def generator(f_a, f_b):
        hamiltonian = 1e-6 * np.pi * (f_a * drive[0] + (1 + MISMATCH) * f_b * drive[1])
        return qutip.MESolver(
            free + qutip.liouvillian(hamiltonian),
            options={"nsteps": 10**7, "atol": 1e-10, "rtol": 1e-8},
        )

    state = qutip.tensor(
        *((qutip.qeye(2) + alpha * qutip.sigmaz()) / 2 for alpha in ALPHA_SP),
        *[qutip.fock_dm(levels, 0)] * 2,
    )
    for segment in segments:
        if len(segment) == 2:
            unitary = (-0.5j * (segment[0] * turn[0] + segment[1] * turn[1])).expm()
            state = unitary * state * unitary.dag()
        else:
            state = generator(*segment[:2]).run(state, [0, 1e6 * segment[2]]).final_state
    return state.ptrace([0, 1]).diag().real


@functools.cache
def _model(levels):
    sizes = [2, 2, levels, levels]

    def on(place, operator):
        return qutip.expand_operator(operator, sizes, place).to("csr")

    x, z, down = (
        [on(place, operator) for place in (0, 1)]
        for operator in (qutip.sigmax(), qutip.sigmaz(), qutip.destroy(2))
    )
    excited = [each.dag() * each for each in down]
    hamiltonian = (
        2e-6
        * np.pi
        * (ZZ * excited[0] * excited[1] + DETUNING[0] * excited[0] + DETUNING[1] * excited[1])
    )
    losses = [np.sqrt(1e-6 * WHITE) * (WHITE_COUPLINGS[0] * z[0] + WHITE_COUPLINGS[1] * z[1])]
    for j in (0, 1):
        losses += [np.sqrt(1e-6 * OWN_WHITE[j]) * z[j], np.sqrt(1e-6 / T1[j]) * down[j]]
    # A cold mode of energy ω and loss κ, in B_j = g_j a + h.c., gives S_jk(−ω) = 4 g_j g_k* / κ.
    height, frequency, width = LINE
    kappa = 2e-6 * np.pi * width
    lines = [
        (2, height, frequency, LINE_COUPLINGS),
        (3, MIRROR * height, -frequency, np.conj(LINE_COUPLINGS)),
    ]
    for place, peak, centre, couplings in lines:
        mode = on(place, qutip.destroy(levels))
        hamiltonian -= 2e-6 * np.pi * centre * mode.dag() * mode
        losses.append(np.sqrt(kappa) * mode)
        for coupling, own in zip(couplings, z, strict=True):
            field = np.sqrt(1e-6 * peak * kappa / 4) * complex(coupling) * mode
            hamiltonian += own * (field + field.dag())
    return x, z, qutip.liouvillian(hamiltonian, losses)
