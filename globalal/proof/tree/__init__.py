"""Branch and bound: the loop, branching, workers, the journal and the checkpoint."""
