"""What the Snakefile needs to build its jobs. Nothing here imports NumPy at load."""
