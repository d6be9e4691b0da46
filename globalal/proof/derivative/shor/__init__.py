"""Shor's semidefinite dual. Nothing here is rigorous: `expansion` proves what its multipliers are worth."""
