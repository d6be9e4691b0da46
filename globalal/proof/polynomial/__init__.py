"""Bounds dense polynomial models by their values at the corners of a box, in place of linear programs."""
