"""What may discard space: one file for each rule of the certificate format."""
