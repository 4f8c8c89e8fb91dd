"""Figures. They avoid pyplot and mathtext, which are not safe in analysis threads."""
