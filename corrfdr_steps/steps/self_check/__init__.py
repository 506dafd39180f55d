"""Try every method on one shard of mock studies."""

from corrfdr_steps.configuration.settings import Settings
from corrfdr_steps.steps.declaration import Step

STEP = Step(
    options=Settings,
    place=100,
    takes=("preprocess",),
    wanted=lambda s: s.self_check > 0,
    sharded=True,
    passes=lambda s, genes: 5000 * s.self_check / s.shards,
    bytes_per_cell=60,
)
