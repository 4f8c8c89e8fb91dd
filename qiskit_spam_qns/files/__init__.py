"""Counts tables in, spectra out."""
