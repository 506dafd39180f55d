"""What every layer may use: errors, limits, messages and whole files."""
