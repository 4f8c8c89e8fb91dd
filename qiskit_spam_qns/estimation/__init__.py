"""The numerics, from a counts table to spectra. Imports no Qiskit."""
