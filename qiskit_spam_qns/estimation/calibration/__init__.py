"""Fits of the experiments that calibrate a drive or a preparation."""
