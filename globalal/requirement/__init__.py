"""Whether a requirement holds at every feasible point. docs/certificate/requirements.md is the theory."""
