"""The certificate format and its checker. Imports the standard library and mpmath only."""
