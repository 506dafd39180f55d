"""One module or subpackage for each method, on plain arrays."""
