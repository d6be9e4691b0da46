"""Proofs for an objective that is a sum, each with a tree of its own kind.

`apart` serves the independent `parts` of a model. `fit` serves many `addends` in few variables.
"""
