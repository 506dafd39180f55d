"""The keys of an analysis, each declared once, and the design that they describe."""
