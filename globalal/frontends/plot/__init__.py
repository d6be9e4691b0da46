"""Pictures of a result. `figure` chooses among the panels that the other modules draw."""
