"""What an answer means: when a point is feasible, when a bound is near enough, and the best point so far."""
