"""The prover: branch and bound in outward-rounded arithmetic."""
