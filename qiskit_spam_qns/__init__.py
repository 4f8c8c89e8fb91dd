"""SPAM-robust multi-axis spin-locking noise spectroscopy for Qiskit Experiments."""

import lazy_loader as _lazy

__version__ = "0.1.0"

# Names load on first use: importing Qiskit takes seconds, and analysing a file needs none of it.
__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
