"""Analysis options that may differ from qubit to qubit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
from uncertainties import UFloat

from qiskit_spam_qns.table import qubit_label

Value: TypeAlias = float | UFloat | None
ByQubit: TypeAlias = Value | list[Value] | dict[str, Value]
BY_QUBIT = {"alpha_sp", "t1"}


def storable(name: str, option: object) -> object:
    """Return an option as JSON gives it back: a number, a list, or a dict with text keys."""
    if isinstance(option, Mapping | pd.Series):
        keyed = {str(qubit_label(qubit)): value for qubit, value in option.items()}
        if len(keyed) < len(option) or not all(map(str.isdecimal, keyed)):
            raise ValueError(f"{name} takes each qubit's number once, not {list(option.keys())}.")
        return keyed
    if isinstance(option, np.ndarray):
        return option.tolist()
    return list(option) if isinstance(option, tuple) else option


def each_value(option: ByQubit) -> list[Value]:
    """Return the numbers that an option holds."""
    if isinstance(option, dict):
        return list(option.values())
    return option if isinstance(option, list) else [option]


def value_for(name: str, option: ByQubit, qubit: int | None, qubits: Sequence[int]) -> Value:
    """Return an option's value for one of a run's ``qubits``."""
    if isinstance(option, list):
        if len(option) != len(qubits) or qubit not in qubits:
            raise ValueError(f"{name} lists {len(option)} values, for the qubits {list(qubits)}.")
        return option[qubits.index(qubit)]
    if isinstance(option, dict):
        if str(qubit) not in option:
            raise ValueError(f"{name} has no entry for qubit {qubit}; give None if it is unknown.")
        return option[str(qubit)]
    return option
