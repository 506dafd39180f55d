"""The steps of an analysis, each a folder: `__init__.py` declares it, and `run.py` computes it.

Declarations import no NumPy, so the job graph is quick to build. `plan` reads them, `chain` runs
the steps in one process, and `storage` carries their records from job to job.
"""
