"""Users' files: .nl in and .sol out, starts, tables of optima, and the check of a run's outputs."""
