"""The solver as modelling systems see it. AMPL, JuMP and Pyomo all hand it a .nl file."""
