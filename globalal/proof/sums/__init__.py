"""Proofs for an objective that is a sum: of independent parts, or of many terms in few variables."""
