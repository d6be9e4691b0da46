"""From a function written for NumPy to expressions: `trace` calls it, and `watching` looks for trouble."""
