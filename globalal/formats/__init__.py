"""The AMPL file formats: .nl in, .sol out."""
