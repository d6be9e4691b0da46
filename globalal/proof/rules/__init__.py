"""The rules of the certificate format by which a tree discards space. `narrowing` applies them to a box."""
