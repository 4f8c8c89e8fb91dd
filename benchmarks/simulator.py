"""The simulator's speed beside QuTiP's mesolve, on the same model."""

import numpy as np
from qutip_reference import MODES_QUBIT, evolve
from systems import Checks, seconds, sweep

SAMPLE = 40

if __name__ == "__main__":
    check = Checks()
    ours = seconds(lambda: sweep(MODES_QUBIT).run(shots=2000, analysis=None).block_for_results(), 3)
    settings = [circuit.metadata for circuit in sweep(MODES_QUBIT).circuits()]
    sample = np.random.default_rng(0).choice(settings, SAMPLE, replace=False)
    # Two levels a mode: the cheapest form of the model that has the same physics.
    peer = seconds(
        lambda: [evolve(s["drive"], s["frequency"], s["prep"], [s["time"]], 2) for s in sample]
    )
    peer *= len(settings) / SAMPLE
    check(f"seconds to build and simulate {len(settings)} circuits of 2,000 shots", ours)
    check(f"seconds for mesolve, from a sample of {SAMPLE}", peer)
    check("speed-up", peer / ours, low=20)
    check.exit()
