"""The global search, whose subproblems an oracle solves."""
