"""What users write: variables, expressions and constraints."""
