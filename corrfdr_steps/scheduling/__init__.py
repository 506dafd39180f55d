"""What the rules ask for: each job's files, settings and resources, and what is out of date."""
