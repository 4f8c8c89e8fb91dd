"""From a counts table to each curve's rate and drift, with α and δ."""
