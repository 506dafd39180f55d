"""From the keys and the sample sheet to the samples used, the model and its test."""
