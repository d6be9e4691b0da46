"""Threads, processes and clusters, for both the search and the prover."""
