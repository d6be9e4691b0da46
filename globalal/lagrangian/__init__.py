"""Penalty functions, outer loops and oracles."""
