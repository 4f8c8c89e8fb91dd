import re
import subprocess
import sys
from pathlib import Path

import qiskit_spam_qns

PROGRAM = """
import qiskit_spam_qns as qns

reveal_type(qns.analyze("counts.csv"))
reveal_type(qns.AmplitudeMap([0, 1], [0, 1e6]).frequency(0.5))
reveal_type(qns.RobustMultiAxisQNS([0], [1e6]).plan(qns.analyze("pilot.csv"), shots=100))
reveal_type(qns.__version__)
qns.analyse
qns.analyze("counts.csv", method=3)
"""


def test_mypy_sees_the_public_names(tmp_path):
    names = "".join(f"reveal_type(qns.{name})\n" for name in qiskit_spam_qns.__all__)
    (tmp_path / "user.py").write_text(PROGRAM + names)
    # Other packages' types are not in question, and reading them takes most of a minute.
    flags = ["--no-site-packages", "--ignore-missing-imports", "--follow-imports=silent"]
    flags += ["--config-file=", f"--cache-dir={tmp_path}"]
    done = subprocess.run(
        [sys.executable, "-m", "mypy", *flags, tmp_path / "user.py"],
        cwd=Path(qiskit_spam_qns.__file__).parents[1],
        capture_output=True,
        text=True,
    )
    types = re.findall(r'Revealed type is "(.*)"', done.stdout)
    assert [name.split(".")[-1] for name in types[:4]] == ["QNSResult", "float", "Plan", "str"]
    assert len(types[4:]) == len(qiskit_spam_qns.__all__) and "Any" not in types
    typo, argument = re.findall(r"\d: error: (.*)", done.stdout)
    assert 'no attribute "analyse"' in typo and 'types "str", "int"' in argument


def test_the_package_lists_its_public_names_only():
    assert dir(qiskit_spam_qns) == qiskit_spam_qns.__all__
    assert not hasattr(qiskit_spam_qns, "analyse")
