import pandas as pd
import pytest

from qiskit_spam_qns import analyze


@pytest.fixture(scope="session")
def pair_result(data_folder):
    """Two qubits and two damped modes, evolved exactly."""
    return analyze(data_folder / "pair.csv", t1=(100e-6, 70e-6))


@pytest.fixture
def one_frequency(data_folder):
    return pd.read_csv(data_folder / "pair.csv").query("frequency == 2e6")
