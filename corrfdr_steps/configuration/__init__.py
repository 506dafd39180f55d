"""The keys of an analysis, and the config that holds many analyses."""
