"""Brings a model's variables, constraints and objective near 1, by powers of two. See docs/units.md."""
