"""The examples and commands of release 0.1.0's manual, as they were printed. Run it in any folder."""

# ruff: noqa
# fmt: off
import shlex

from qiskit_spam_qns.cli.main import main


def shell(line):
    assert main(shlex.split(line, comments=True)[1:]) == 0, line


def readme():
    import numpy as np
    from qiskit_spam_qns import Lorentzian, RobustMultiAxisQNS, SimulatedBackend, SimulatedQubit, White
    from qiskit_spam_qns import result_of

    line = Lorentzian(height=5000, frequency=-2e6, width=1.2e6)
    qubit = SimulatedQubit(dephasing=[White(600), line], relaxation=[White(2500)], alpha_m=0.88)
    exp = RobustMultiAxisQNS([0], np.linspace(0.25e6, 3.5e6, 14), backend=SimulatedBackend(qubit))
    result = result_of(exp.run(shots=2000))
    print(result)
    result.plot_spectra(truth=qubit).savefig("spectra.png")

    shell("spam-qns demo --out demo-output")


def answers():
    import numpy as np
    import qiskit_spam_qns as qns

    qubit = qns.SimulatedQubit(
        dephasing=[qns.White(500), qns.Lorentzian(6000, frequency=-0.6e6, width=0.4e6, mirror=0.3)],
        relaxation=[qns.White(3000)],
        temperature=0.08,
        alpha_m=0.92,
    )
    exp = qns.RobustMultiAxisQNS([0], np.linspace(0.1e6, 1.4e6, 14))
    run = exp.run(qns.SimulatedBackend(qubit, seed=1), shots=2000)
    print(qns.findings(run, qubit_frequency=5e9))  # the next two sections, in a few lines

    model = qns.fit_noise_model(run)
    (line,) = model.components["dephasing"].lines
    print(line.frequency, line.width, line.height, line.mirror_height)
    twin = qns.SimulatedBackend(model.twin(), seed=2)

    print(qns.quantumness(run))
    print(qns.bath_temperature(run))
    print(qns.qubit_temperature(run, qubit_frequency=5e9))

    comparison = qns.compare_runs([run, exp.run(twin, shots=2000)], level=0.05)
    print(comparison.changed, comparison)
    comparison.plot().savefig("comparison.png")

    print(qns.predict_t1(run))
    print(qns.predict_t2(run, pulses=1))  # a Hahn echo
    print(qns.predict_decay(run, [20e-6, 50e-6], pulses=8))  # CPMG
    print(qns.best_spacing(run, idle=20e-6, pulse_error=2e-4))


def database():
    import numpy as np
    from qiskit_spam_qns import Lorentzian, ManyQubitQNS, SimulatedBackend, SimulatedQubit, White
    from qiskit_spam_qns import result_of

    qubits = [
        SimulatedQubit(
            dephasing=[White(800), Lorentzian(3000, frequency=-0.5e6 * n, width=1e6)],
            relaxation=[White(2500)],
            alpha_m=0.95,
        )
        for n in range(1, 5)
    ]
    backend = SimulatedBackend(qubits, seed=1)
    data = ManyQubitQNS(range(4), np.linspace(0.5e6, 2e6, 4), backend=backend).run(shots=1000)
    print(result_of(data, qubit=2)["dephasing"])
    data.figure(0).figure.savefig("map.png")

    from qiskit_experiments.framework import BatchExperiment
    from qiskit_experiments.library import T1
    from qiskit_spam_qns import RobustMultiAxisQNS

    members = [RobustMultiAxisQNS([1], [1e6]), T1([1], np.linspace(1e-6, 600e-6, 12))]
    batch = BatchExperiment(members, backend, flatten_results=False).run(shots=1000)
    print(result_of(batch)["relaxation"])

    from qiskit_experiments.framework import ExperimentData
    from qiskit_spam_qns import RobustMultiAxisQNSAnalysis, SQLiteExperimentService

    service = SQLiteExperimentService("runs.sqlite")
    batch.block_for_results()
    batch.service = service
    batch.tags = ["cooldown 3"]
    batch.save()

    found = service.runs(qubit=1, experiment_type="T1", tag="cooldown 3", after="2025-01-01")
    loaded = ExperimentData.load(found.experiment_id[0], service)  # in any process
    again = RobustMultiAxisQNSAnalysis().run(loaded.child_data(0), alpha_sp=0.98)
    print(result_of(again)["alpha_M"])

    shell("spam-qns list runs.sqlite --qubit 1 --after 2025-01-01")
    shell(f"spam-qns show runs.sqlite {batch.experiment_id[:4]}")
    shell(f"spam-qns export runs.sqlite {batch.experiment_id[:4]} --out run")


def files():
    from pathlib import Path
    from qiskit_spam_qns import analyze

    Path("counts.csv").write_text(
        """drive,frequency (MHz),time (us),prep,basis,shots,count_0
x,1.5,10,x+,x,2000,1830
x,1.5,10,x-,x,2000,214
x,1.5,60,x+,x,2000,1575
x,1.5,60,x-,x,2000,395
x,1.5,150,x+,x,2000,1262
x,1.5,150,x-,x,2000,601
"""
    )
    result = analyze("counts.csv", t1=170e-6)
    print(result["dephasing"], result["alpha_M"], sep="\n")
    result.export("spectra.json")

    shell("spam-qns analyze counts.csv --out figures")


def first_spectrum():
    import numpy as np
    from qiskit_spam_qns import Lorentzian, RobustMultiAxisQNS, SimulatedBackend, SimulatedQubit, White
    from qiskit_spam_qns import result_of

    qubit = SimulatedQubit(
        dephasing=[White(600), Lorentzian(height=5000, frequency=-2e6, width=1.2e6)],
        relaxation=[White(2500)],
        alpha_m=0.88,
        delta=0.03,
    )
    backend = SimulatedBackend(qubit, seed=1)
    exp = RobustMultiAxisQNS([0], frequencies=np.linspace(0.5e6, 3.5e6, 7), backend=backend)
    data = exp.run(shots=2000).block_for_results()

    spectrum = data.analysis_results("dephasing_quantum", dataframe=True).iloc[0].value
    print(spectrum.frequencies, spectrum.values, spectrum.errors, spectrum.quality)

    result = result_of(data)  # the same results by name, with their notes and correlations
    print(result)
    result.plot_spectra(truth=qubit).savefig("spectra.png")
    result.plot_decays().savefig("decays.png")

    again = exp.analysis.run(data, method="nonlinear", alpha_sp=0.99, plot=False)
    print(result_of(again)["alpha_M"])

    pilot = exp.run(shots=200)
    plan = exp.plan(pilot, shots=1800, num_times=10)
    print(plan)  # the errors and the device time to expect
    planned = result_of(plan.run())

    from dataclasses import replace

    backend = SimulatedBackend(replace(qubit, alpha_sp=0.92), seed=1)
    exp.set_experiment_options(measure_preparation=True)
    measured = result_of(exp.run(backend, shots=2000))
    print(measured.alpha_sp, measured["alpha_M"])

    from qiskit_experiments.data_processing import LocalReadoutMitigator
    from qiskit_spam_qns import StatePreparationError

    spam = StatePreparationError([0], backend).run(shots=50_000).block_for_results()
    values = spam.analysis_results(dataframe=True).set_index("name").value
    print(values["alpha_SP"], values["alpha_M"], values["delta"])
    mitigator = LocalReadoutMitigator([values["assignment_matrix"]])


def ibm():
    import numpy as np
    from qiskit_spam_qns import Lorentzian, RobustMultiAxisQNS, SimulatedBackend, SimulatedQubit, White
    from qiskit_spam_qns import result_of

    defect = Lorentzian(height=5000, frequency=0.5e6, width=0.4e6)
    qubit = SimulatedQubit(dephasing=[White(800)], relaxation=[White(2500), defect], alpha_m=0.95)
    backend = SimulatedBackend(qubit, gates="sx", seed=1)

    exp = RobustMultiAxisQNS([0], np.linspace(0.25e6, 1e6, 4), backend=backend)
    exp.set_experiment_options(x_drive="sx", z_drive="pairs")
    exp.set_run_options(shots=2000)
    print(exp.job_info())
    print(result_of(exp.run()))


def pulses():
    import numpy as np
    from qiskit_spam_qns import RabiCalibration, RobustSingleAxisQNS, SimulatedBackend, SimulatedQubit
    from qiskit_spam_qns import White, result_of

    qubit = SimulatedQubit(dephasing=[White(3000)], alpha_m=0.95, rabi_frequency=6e6, compression=1.3)
    backend = SimulatedBackend(qubit, gates="pulses", seed=1)

    rabi = RabiCalibration([0], np.linspace(0.05, 1, 8), max_frequency=4e6, backend=backend)
    data = rabi.run(shots=500).block_for_results()
    calibration = data.analysis_results("amplitude_map", dataframe=True).iloc[0].value

    exp = RobustSingleAxisQNS([0], [0.5e6, -1.5e6, 3e6], backend=backend)
    exp.set_experiment_options(x_drive="pulse", calibration=calibration, ramp=20e-9)
    print(result_of(exp.run(shots=2000)))

    from qiskit_spam_qns import AmplitudeMap, RobustMultiAxisQNS, export_openqasm

    exp = RobustMultiAxisQNS([0], [1e6, 2e6], times=[10e-6, 40e-6, 100e-6])
    exp.set_experiment_options(calibration=calibration, ramp=20e-9, max_pulse_length=19e-6)
    flux = AmplitudeMap([-0.01, 0, 0.01], [4e6, 0, -4.2e6])
    table = export_openqasm(exp, "programs", shots=2000, include="gates.inc", flux=flux, dt=1e-9)


def simulator():
    from qiskit_spam_qns import Lorentzian, PowerLaw, SimulatedBackend, SimulatedQubit, White

    qubit = SimulatedQubit(
        dephasing=[
            White(400),
            PowerLaw(level=5, low=1e3, high=1e7),
            Lorentzian(3000, frequency=1e6, width=0.5e6, mirror=1),  # symmetric
            Lorentzian.thermal(2000, frequency=2e6, width=0.5e6, temperature=200e-6),
        ],
        relaxation=[White(2500), Lorentzian(4000, frequency=0.5e6, width=0.4e6)],  # one-sided
        temperature=0.05,  # so that relaxation has its share of excitation
        detuning=3e3,
        detuning_spread=1e3,
        alpha_sp=0.98,
        alpha_m=0.92,
        delta=0.02,
    )
    print(qubit.true_spectra([-1e6, 1e6]))
    backend = SimulatedBackend([qubit, SimulatedQubit()], gates="rx", seed=1)

    import numpy as np
    from qiskit_spam_qns import GaussianNoise


    def spectrum(f):
        return 800 * np.exp(-(((f - 0.7e6) / 0.3e6) ** 2))


    noise = GaussianNoise(spectrum, cutoff=2e6, coupling="two-axis", lag=0.3e-6, trajectories=2000)
    print(SimulatedQubit(trajectories=noise, alpha_m=0.95).true_spectra([0.7e6]))


if __name__ == "__main__":
    readme()
    answers()
    database()
    files()
    first_spectrum()
    ibm()
    pulses()
    simulator()
