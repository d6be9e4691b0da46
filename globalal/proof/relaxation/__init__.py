"""Linear programs and their cuts. Nothing here is trusted."""
