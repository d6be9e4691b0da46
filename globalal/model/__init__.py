"""What users write: variables, expressions and constraints.

Read `model`, `expression` and `graph` first, and then `problem`, the frozen form that the solver works on.
NumPy's functions come in through `numpy_protocol`, and `known_functions` says how each is followed.
"""
