# The public names. Type checkers read this file, and lazy_loader reads it at import.

from .amplitude_map import AmplitudeMap as AmplitudeMap
from .analysis.preparation import StatePreparationErrorAnalysis as StatePreparationErrorAnalysis
from .analysis.protocols import MultiAxisQNSAnalysis as MultiAxisQNSAnalysis
from .analysis.protocols import RobustMultiAxisQNSAnalysis as RobustMultiAxisQNSAnalysis
from .analysis.protocols import RobustSingleAxisQNSAnalysis as RobustSingleAxisQNSAnalysis
from .analysis.protocols import SingleAxisQNSAnalysis as SingleAxisQNSAnalysis
from .analysis.rabi import RabiCalibrationAnalysis as RabiCalibrationAnalysis
from .answers.chip import rank_qubits as rank_qubits
from .answers.chip import spectra_table as spectra_table
from .answers.comparison import compare_runs as compare_runs
from .answers.findings import findings as findings
from .answers.model import fit_noise_model as fit_noise_model
from .answers.prediction import best_spacing as best_spacing
from .answers.prediction import predict_decay as predict_decay
from .answers.prediction import predict_t1 as predict_t1
from .answers.prediction import predict_t2 as predict_t2
from .answers.quantum import quantumness as quantumness
from .answers.temperature import bath_temperature as bath_temperature
from .answers.temperature import qubit_temperature as qubit_temperature
from .api import analyze as analyze
from .api import result_of as result_of
from .database.service import SQLiteExperimentService as SQLiteExperimentService
from .experiments.many_qubits import ManyQubitQNS as ManyQubitQNS
from .experiments.preparation import StatePreparationError as StatePreparationError
from .experiments.protocols import MultiAxisQNS as MultiAxisQNS
from .experiments.protocols import RobustMultiAxisQNS as RobustMultiAxisQNS
from .experiments.protocols import RobustSingleAxisQNS as RobustSingleAxisQNS
from .experiments.protocols import SingleAxisQNS as SingleAxisQNS
from .experiments.rabi import RabiCalibration as RabiCalibration
from .experiments.resuming import resume as resume
from .export.openqasm import export_openqasm as export_openqasm
from .export.quantum_machines import add_qm_drives as add_qm_drives
from .exported import read_spectra as read_spectra
from .history import qubit_history as qubit_history
from .page.document import write_report as write_report
from .result import QNSResult as QNSResult
from .simulation.backend import SimulatedBackend as SimulatedBackend
from .simulation.noise import Lorentzian as Lorentzian
from .simulation.noise import PowerLaw as PowerLaw
from .simulation.noise import White as White
from .simulation.qubit import SimulatedQubit as SimulatedQubit
from .simulation.synthesis import GaussianNoise as GaussianNoise
from .spectrum import Spectrum as Spectrum

__version__: str
from .surveying import survey as survey
