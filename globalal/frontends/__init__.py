"""The command line, the AMPL protocol, SciPy, progress and plots."""
