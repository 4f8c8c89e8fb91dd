"""How a drive is played on a backend: as pulses or as a train of gates."""
