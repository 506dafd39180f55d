"""Gather the result."""

from corrfdr_steps.configuration.settings import Settings
from corrfdr_steps.steps.declaration import Step, always

STEP = Step(
    options=Settings,
    place=1000,
    gathers=True,
    files=("gene_sets",),
    wanted=always,
    bytes_per_cell=42,
)
