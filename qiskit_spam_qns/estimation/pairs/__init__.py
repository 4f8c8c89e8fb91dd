"""Correlated dephasing of two qubits, from their table to their spectra. Start at estimate.py."""
