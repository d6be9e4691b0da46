"""Linear programs and their cuts. Slopes and multipliers are not trusted.

A cut's intercept comes from `rules`, and holds only in the box that the cut was fitted to, and its parts.
"""
