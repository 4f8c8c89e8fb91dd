"""JSON for the database: the framework's, without its silent losses."""

from __future__ import annotations

import enum
import json
import warnings
from typing import Any

import numpy as np
import pandas as pd
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder

from qiskit_spam_qns import checks

_FRAME_VERSION = 1


class StoredFrame:
    """A DataFrame on its way through JSON. Stored runs name this class: do not move it."""

    def __init__(self, frame: pd.DataFrame | pd.Series) -> None:
        self._frame = frame

    def __json_encode__(self) -> dict[str, object]:
        frame = pd.DataFrame(self._frame)
        return {
            "version": _FRAME_VERSION,
            "series": isinstance(self._frame, pd.Series),
            "table": frame.astype(object).to_dict("tight"),
            "types": [str(dtype) for dtype in frame.dtypes],
        }

    @classmethod
    def __json_decode__(cls, value: dict[str, Any]) -> pd.DataFrame | pd.Series:
        fields = checks.stored("DataFrame", value, _FRAME_VERSION)
        frame = pd.DataFrame.from_dict(fields["table"], orient="tight")
        for index, dtype in enumerate(fields["types"]):
            frame.isetitem(index, frame.iloc[:, index].astype(dtype))
        return frame.iloc[:, 0] if fields["series"] else frame


class _Encoder(ExperimentEncoder):
    def default(self, obj: object) -> object:
        if isinstance(obj, pd.DataFrame | pd.Series):
            obj = StoredFrame(obj)
        elif obj is pd.NA or obj is pd.NaT:
            return None
        elif isinstance(obj, np.bool_):
            return bool(obj)
        elif isinstance(obj, enum.Enum):
            return obj.value
        elif isinstance(obj, range) or (isinstance(obj, np.ndarray) and obj.dtype == object):
            return np.array(obj).tolist()
        encoded = super().default(obj)
        kind = encoded.get("__type__") if isinstance(encoded, dict) else None
        if kind == "set":  # so that saving twice writes the same text
            encoded["__value__"].sort(key=repr)
        elif kind == "object" and not hasattr(obj, "__json_encode__"):
            warnings.warn(
                f"A {type(obj).__name__} has no __json_encode__, so only its repr is saved.",
                stacklevel=1,
            )
            return repr(obj)
        return encoded


def dumps(value: object, encoder: type[json.JSONEncoder] | None = None) -> str:
    """Encode exactly; ours stands in for the framework's default encoder."""
    return json.dumps(value, cls=_Encoder if encoder in (None, ExperimentEncoder) else encoder)


def loads(text: str | bytes, decoder: type[json.JSONDecoder] | None = None) -> Any:
    """Decode what :func:`dumps` wrote."""
    return json.loads(text, cls=decoder or ExperimentDecoder)
