"""From ExperimentData to the counts table, and from its fit back to analysis results."""
