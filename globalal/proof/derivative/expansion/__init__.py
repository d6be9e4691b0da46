"""The `expand` rule. `bounds` is its rigorous part, and holds for whatever `choices` makes."""
