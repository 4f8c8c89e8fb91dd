"""A backend of noisy qubits, and the noise that it takes."""
