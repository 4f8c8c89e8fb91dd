"""What a measured spectrum says about a qubit."""
