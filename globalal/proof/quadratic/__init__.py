"""Bounds dense quadratic models by semidefinite programs, in place of linear ones."""
