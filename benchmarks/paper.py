"""Reproduce the studies of Khan, Dong, Norris and Viola (arXiv:2402.12361) on simulated qubits."""

import argparse
from pathlib import Path

from studies import bath_qubit, breakdown, device
from systems import Checks

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, help="the folder for the figures")
    parser.add_argument("--quick", action="store_true", help="fewer frequencies and trajectories")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    check = Checks()
    for study in (bath_qubit, device, breakdown):
        print(f"\n{study.__doc__}")
        for name, figure in study.run(check, quick=args.quick):
            figure.savefig(args.out / f"{name}.png", dpi=100)
    check.exit()
