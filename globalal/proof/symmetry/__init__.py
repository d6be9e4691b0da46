"""Finds the maps that leave a model as it is, and the rows that order its variables."""
