import json

import pandas as pd
import pytest

from qiskit_spam_qns import AmplitudeMap
from qiskit_spam_qns.database.encoding import dumps, loads

MAP = AmplitudeMap([0.1, 1.0], [1e6, 8e6])


@pytest.mark.parametrize("value", [pd.DataFrame({"a": [1]}), MAP], ids=["frame", "map"])
def test_a_newer_format_is_refused(value):
    text = dumps(value)
    assert text.count('"version": 1') == 1
    # The framework's decoder turns an error into a warning, and hands back the fields.
    with pytest.warns(UserWarning, match="stored by a newer qiskit-spam-qns"):
        assert isinstance(loads(text.replace('"version": 1', '"version": 2')), dict)


def test_a_map_is_read_field_by_field():
    stored = json.loads(json.dumps(MAP.__json_encode__()))
    assert stored == {"amplitudes": [0.1, 1.0], "frequencies": [1e6, 8e6], "version": 1}
    assert AmplitudeMap.__json_decode__({**stored, "added later": 0}) == MAP
