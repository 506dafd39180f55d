"""Read the user's files, transform them, and set untestable genes aside."""

from corrfdr_steps.configuration.study import StudySettings
from corrfdr_steps.steps.declaration import Step, always

STEP = Step(
    options=StudySettings,
    place=0,
    files=("expression", "samples", "statistics"),
    wanted=always,
    bytes_per_cell=42,
)
