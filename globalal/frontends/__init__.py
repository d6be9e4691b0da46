"""The ways in and out, a folder each. The command and AMPL share `flags`, `cluster` and `extras`."""
