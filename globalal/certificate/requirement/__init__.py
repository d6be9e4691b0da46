"""The claims `holds` and `fails` (docs/certificate/requirements.md)."""
