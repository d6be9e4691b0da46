"""The search for models with integer and catalogue variables. docs/discrete.md describes it."""
