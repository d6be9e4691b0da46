"""A model as flat arrays, with its values and derivatives."""
