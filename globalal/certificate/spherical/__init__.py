"""The `spherical` step, which refutes a spherical code in exact arithmetic (docs/certificate/spherical.md)."""
