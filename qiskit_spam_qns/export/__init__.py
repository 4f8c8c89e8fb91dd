"""Ways onto pulse-level hardware. Each needs an extra."""
