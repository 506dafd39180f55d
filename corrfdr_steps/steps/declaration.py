"""What a step declares. The plan, its columns and the report's names follow from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict

from corrfdr_steps.configuration.settings import Settings

Alternative = Literal["two-sided", "greater", "less"]
Condition = Callable[[Settings], bool]


class StepOptions(BaseModel):
    """The settings that a step sees, named as in `Settings`. No other can rerun it."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @classmethod
    def of(cls, settings: Settings) -> Self:
        """Pick them from an analysis's settings. Override this to derive one."""
        return cls(**{key: getattr(settings, key) for key in cls.model_fields})


def always(settings: Settings) -> bool:
    """Hold for every analysis."""
    return True


def has_matrix(settings: Settings) -> bool:
    """Whether there are samples, even if the statistics were made elsewhere."""
    return bool(settings.expression or settings.samples)


def tested_here(settings: Settings) -> bool:
    """Whether the statistics are computed from the samples."""
    return not settings.statistics


def refits(settings: Settings) -> int:
    """Return the passes over the matrix that one labelling or one resample takes."""
    return 1 + len(settings.covariates) + 3 * (settings.statistic == "welch")


def reranks(settings: Settings) -> int:
    """Return the factor by which ranking each resample anew slows it."""
    return 100 if settings.statistic == "wilcoxon" else 1


@dataclass(frozen=True, kw_only=True)
class Step:
    """A step, which is named after its folder.

    options
        The type of the first argument of its `run`.
    place
        Sorts its columns and warnings among the other steps'.
    takes, takes_if, takes_if_run
        The steps whose records `run` gets, as arguments of the same name: always, under a
        condition, or only if they run for another reason. One that does not apply is left out.
    gathers
        It takes every step that runs.
    files
        The settings that name files of the user's which it reads.
    wanted, applies
        It runs if it applies, and is wanted, named in `methods`, or taken by a step that runs.
    sharded
        `run` also gets `shard`, and the module's `merge` joins the shards' records into one.
    genes, thresholds
        Its columns of the two main tables, which stay empty if it cannot fit the data.
    summary
        The keys that its section of the summary has even then.
    lists
        What the report calls the list of each of its `q_` columns.
    passes, threaded, bytes_per_cell
        For its job's resources: roughly how often it multiplies the matrix by a vector (given the
        number of genes), whether threads help, and its peak memory for each cell of the matrix.
    """

    options: type[BaseModel]
    place: int
    takes: tuple[str, ...] = ()
    takes_if: Mapping[str, Condition] = field(default_factory=dict)
    takes_if_run: tuple[str, ...] = ()
    gathers: bool = False
    files: tuple[str, ...] = ()
    wanted: Condition | None = None
    applies: Condition = always
    sharded: bool = False
    genes: tuple[str, ...] = ()
    thresholds: tuple[str, ...] = ()
    summary: tuple[str, ...] = ()
    lists: Mapping[str, str] = field(default_factory=dict)
    passes: Callable[[Settings, float], float] | None = None
    threaded: bool = False
    bytes_per_cell: int = 0

    def options_from(self, settings: Settings) -> BaseModel:
        """Return the settings that this step sees."""
        if issubclass(self.options, StepOptions):
            return self.options.of(settings)
        return self.options(**{key: getattr(settings, key) for key in self.options.model_fields})
