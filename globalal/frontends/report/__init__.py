"""Answers as text, HTML and JSON. Only `margins` and `summary` import NumPy."""
