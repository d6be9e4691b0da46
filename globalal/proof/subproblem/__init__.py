"""Proofs by way of the augmented Lagrangian's subproblems."""
