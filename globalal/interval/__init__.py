"""Outward rounding and ranges: the one place in the solver that rounds."""
