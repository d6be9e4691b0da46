"""The model as terms and relations, in exact arithmetic."""
