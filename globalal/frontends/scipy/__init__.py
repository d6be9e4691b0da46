"""`minimize`: SciPy's arguments, traced into a model or run as a black box."""
