"""Taylor forms, convexity, Shor's dual, and the existence of a feasible point."""
