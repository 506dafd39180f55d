"""A config with its many analyses: from YAML, a batch sheet, or nf-core's contrasts."""
