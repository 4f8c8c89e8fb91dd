"""An experiment database in one SQLite file."""
