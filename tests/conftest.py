import gc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from systems import draw_counts, exact_table, sweep

from qiskit_spam_qns import analyze


def pytest_collection_finish():
    # Long trains of gates make millions of objects; each full collection would walk every module.
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture
def rng():
    return np.random.default_rng(2402_12361)


@pytest.fixture(scope="session")
def data_folder():
    return Path(__file__).parent / "data"


@pytest.fixture(scope="session")
def paper_exact():
    """The paper-size sweep of the shared qubit, with exact probabilities."""
    return exact_table(sweep())


@pytest.fixture(scope="session")
def paper_result(paper_exact):
    return analyze(draw_counts(paper_exact, 2000, np.random.default_rng(1)))


@pytest.fixture
def multi_axis(data_folder):
    return pd.read_csv(data_folder / "multi_axis.csv")


@pytest.fixture(scope="session")
def small_table():
    """Two frequencies and four times of Protocol 4."""
    exact = exact_table(sweep(frequencies=[1.25e6, 2e6], times=[12.5e-6, 40e-6, 80e-6, 120e-6]))
    return draw_counts(exact, 2000, np.random.default_rng(1))
