"""The augmented Lagrangian loop, and the searches and local methods that are built on it."""
