"""One file for each physical effect that is taken out of the rates and drifts."""
