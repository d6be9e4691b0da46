"""Answers as text, HTML and JSON. Only `alternatives`, `margins` and `summary` import NumPy."""
