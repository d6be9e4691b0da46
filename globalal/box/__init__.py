"""Solvers for problems whose only constraints are bounds."""
