"""From rates and drifts to spectra, through the drives' windows."""
