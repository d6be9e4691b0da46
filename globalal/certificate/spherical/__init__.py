"""The `spherical` step, which refutes a code in exact arithmetic (docs/certificate/spherical.md)."""
