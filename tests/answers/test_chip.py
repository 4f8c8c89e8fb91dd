import numpy as np
import pandas as pd
import pytest
from systems import draw_counts, pulls, rms
from uncertainties import ufloat

from qiskit_spam_qns import (
    Lorentzian,
    ManyQubitQNS,
    RobustSingleAxisQNSAnalysis,
    SimulatedBackend,
    SimulatedQubit,
    SQLiteExperimentService,
    White,
    analyze,
    findings,
    rank_qubits,
    result_of,
    spectra_table,
)
from qiskit_spam_qns.files.export import counts_file

FREQUENCIES = np.linspace(0.25e6, 2.25e6, 9)
TIMES = [12e-6, 32e-6, 60e-6, 120e-6]
LINE = Lorentzian(6000, -1.25e6, 0.6e6)
QUBITS = [
    SimulatedQubit(dephasing=[White(500)], relaxation=[White(4000)], alpha_sp=0.9),
    SimulatedQubit(dephasing=[White(400), LINE], relaxation=[White(1000)], alpha_sp=0.98),
    SimulatedQubit(dephasing=[White(4000)], relaxation=[White(2000)], alpha_sp=0.95),
]


def experiment(**options):
    backend = SimulatedBackend(QUBITS, seed=1)
    many = ManyQubitQNS([2, 0, 1], FREQUENCIES, TIMES, backend, **options)
    many.set_experiment_options(self_calibrate=False)
    many.analysis.set_options(plot=False, alpha_sp=[0.95, 0.9, 0.98])
    return many


@pytest.fixture(scope="module")
def run():
    return experiment().run(shots=2000).block_for_results()


def test_one_table_holds_every_qubit(run, tmp_path):
    table = spectra_table(run)
    assert table.columns[0] == "qubit"
    own = table.query("qubit == 2 and name == 'relaxation'")
    assert own["value"].tolist() == result_of(run, 2)["relaxation"].values.tolist()
    result_of(run, 1).export(tmp_path / "spectra.csv")
    stored = pd.read_csv(tmp_path / "spectra.csv", comment="#")
    assert stored.columns[-1] == "qubit"
    assert set(stored["qubit"]) == {1}
    twice = spectra_table([run, result_of(run, 1)])
    assert set(twice.query("experiment == 1")["qubit"]) == {1}


@pytest.mark.parametrize(
    ("name", "order"), [("dephasing_classical", [2, 1, 0]), ("relaxation", [0, 2, 1])]
)
def test_the_ranking_gives_the_true_means(run, name, order):
    ranking = rank_qubits(run, name)
    assert ranking["qubit"].tolist() == order
    for row in ranking.itertuples():
        played = result_of(run, row.qubit)[name].frequencies
        assert abs(row.value - QUBITS[row.qubit].true_spectra(played)[name].mean()) < 3 * row.error


def test_a_line_puts_its_qubit_first(run):
    ranking = rank_qubits(run, "lines")
    assert ranking[["qubit", "lines"]].to_numpy().tolist() == [[1, 1], [0, 0], [2, 0]]
    assert abs(ranking["frequency"][0] - LINE.frequency) < 3 * ranking["frequency_error"][0]
    quantum = rank_qubits(run, "dephasing_quantum").iloc[0]
    assert quantum["qubit"] == 1
    assert quantum["value"] < -5 * quantum["error"]
    with pytest.raises(ValueError, match="by must be one of"):
        rank_qubits(run, "alpha")


def test_a_qubit_without_a_good_point_has_no_value(paper_exact, rng):
    sound = analyze(draw_counts(paper_exact, 2000, rng).assign(qubit=7))
    dead = paper_exact["probability"].where(paper_exact["drive"] != "x", 0.5)
    broken = analyze(draw_counts(paper_exact.assign(probability=dead), 2000, rng).assign(qubit=3))
    last = rank_qubits([broken, sound]).iloc[-1]
    assert (last["qubit"], last["points"]) == (3, 0)
    assert np.isnan(last["value"])
    assert last["reason"]


def test_each_qubit_takes_its_own_alpha_sp_and_t1(tmp_path):
    many = experiment(multi_axis=False)
    t1 = {np.int64(0): ufloat(125e-6, 1e-6), "Q1": 500e-6, 2: 250e-6}
    many.analysis.set_options(t1=t1)
    run = many.run(shots=2000, service=(service := SQLiteExperimentService(tmp_path / "db")))
    run.block_for_results().save(suppress_errors=False)
    loaded = service.load(run.experiment_id)
    again = RobustSingleAxisQNSAnalysis().run(loaded, **loaded.metadata["analysis_options"])
    for qubit, truth in enumerate(QUBITS):
        result = result_of(again, qubit)
        assert result.alpha_sp == truth.alpha_sp
        assert rms(pulls(result, truth, "dephasing_classical")) < 2
        (tmp_path / "counts.csv").write_bytes(counts_file(result))
        for name, spectrum in analyze(tmp_path / "counts.csv").spectra.items():
            own = result_of(run, qubit)[name]
            np.testing.assert_allclose([spectrum.values, spectrum.errors], [own.values, own.errors])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"t1": {0: 1e-4, 1: 1e-4}}, "no entry for qubit 2"),
        ({"alpha_sp": [0.9, 0.9]}, "lists 2 values"),
        ({"t1": [1e-4, 120, 1e-4]}, "looks like µs"),
    ],
)
def test_wrong_values_by_qubit_cost_no_shot(options, message):
    many = experiment()
    with pytest.raises(ValueError, match=message):
        many.analysis.set_options(**options)
        many.run()
    assert many.last_run is None


def test_findings_cover_each_qubit(run):
    overview, *paragraphs = findings(run, {1: 5e9}).split("\n\n")
    assert "Highest mean S⁺: qubit 2" in overview
    assert [text.split(":")[0] for text in paragraphs] == ["Qubit 0", "Qubit 1", "Qubit 2"]
    assert ["a line at" in text for text in paragraphs] == [False, True, False]
    assert ["needs its frequency" in text for text in paragraphs] == [True, False, True]
    with pytest.raises(ValueError, match="several qubits"):
        findings(run, 5e9)
