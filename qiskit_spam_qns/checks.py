"""Checks of what users type, store and install."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from importlib import import_module
from numbers import Integral, Real
from types import ModuleType
from typing import Any

import numpy as np


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """Return ``value`` as a finite float between ``low`` and ``high``, or raise ValueError."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}.")
    if not low <= float(value) <= high:
        bound = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise ValueError(f"{name} must be {bound}, not {float(value):g}.")
    return float(value)


def positive(name: str, value: object) -> float:
    """Return ``value`` as a finite float above zero, or raise ValueError."""
    if (checked := number(name, value)) <= 0:
        raise ValueError(f"{name} must be positive, not {checked:g}.")
    return checked


def count(name: str, value: object, low: int = 1) -> int:
    """Return ``value`` as an int of at least ``low``, or raise ValueError."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < low:
        raise ValueError(f"{name} must be a whole number, at least {low}, not {value!r}.")
    return int(value)


def numbers(name: str, values: object) -> list[float]:
    """Return one number or a flat sequence as a list of finite floats, or raise ValueError."""
    try:
        array = np.atleast_1d(np.asarray(values))
    except ValueError:
        array = np.array([None])
    if array.dtype.kind not in "iuf" or array.ndim != 1:
        raise ValueError(f"{name} must be a flat list of real numbers, not {values!r}.")
    if not array.size:
        raise ValueError(f"{name} is empty.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds {array[~np.isfinite(array)][0]}.")
    return array.astype(float).tolist()


def choice(name: str, value: object, allowed: Collection[str]) -> str:
    """Return ``value`` if it is one of ``allowed``, or raise ValueError."""
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}.")
    return value


def stored(name: str, value: Mapping[str, Any], version: int) -> dict[str, Any]:
    """Return the fields of a stored object, or raise ValueError if its format is too new."""
    if value["version"] > version:
        raise ValueError(f"This {name} was stored by a newer qiskit-spam-qns; please upgrade.")
    return {key: field for key, field in value.items() if key != "version"}


def extra(module: str, name: str) -> ModuleType:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise ImportError(
            f"This needs {module}: install qiskit-spam-qns with its [{name}] extra."
        ) from error


def switch(name: str, value: object) -> bool:
    """Return True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)
