"""The one description of a design, made from the shorthand keys or from a formula.

The two are not the same thing spelt otherwise. Each way in which they differ is a field here, so
that nothing later asks which was written.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

from corrfdr_steps.configuration.fields import Level
from corrfdr_steps.configuration.formulas import Formula, Term, Variable, parse_formula, quoted
from corrfdr_steps.configuration.study import StudySettings


class Words(NamedTuple):
    """Advice in the keys that the user writes. `{0}` is a column in YAML, `{1}` in a formula."""

    adjusting_key: str
    take_out: str
    as_subject: str
    as_subject_instead: str


_OF_SHORTHANDS = Words(
    "covariates",
    "Take that out of `covariates` or `pair`.",
    "set `subject: {0}`",
    "set `subject: {0}` in its place, which combines them",
)
_OF_FORMULA = Words(
    "formula",
    "Take that out of `formula`; or if it names subjects, write it as `(1 | column)`.",
    "add `(1 | {1})` to `formula`",
    "write `(1 | {1})` in its place, which allows for that",
)
_AS_THEY_ARE = "variable target interaction pair subject categorical subset exclude".split()


def _distinct(*columns: str | None) -> list[str]:
    return list(dict.fromkeys(filter(None, columns)))


@dataclass(frozen=True, kw_only=True)
class DesignSpec:
    """What is fitted and tested, on which samples. The first fields are the keys of those names.

    terms, written, columns, random
        The model; its text, if it has one; its columns; and that of its `(1 | column)`. A factor
        without a label gets one from its cells.
    blocks, finds_block
        The terms that may be the block, the first preferred. The `subject`'s is in the model only
        if it pairs the groups. With `finds_block`, any factor that is adjusted for may be it.
    contrasts, of_levels, term
        What is tested, unless that is `target`: sums of the coefficients, or of the levels of
        `variable`; or else a whole term. With none of these, it is the model's only term.
    baselines, reference
        The key and the level that set a column's baseline; and a level whose column is not named.
    grouping, unit_columns
        The columns that make the groups, where they hold labels; and those on which two samples
        must agree to be combined.
    of_groups
        Naming the groups says what is tested, with no need of the model's terms.
    shorthands
        The keys that a formula would take the place of.
    """

    variable: str
    target: Level | None
    interaction: str | None
    pair: str | None
    subject: str | None
    categorical: list[str]
    subset: dict[str, list[Level]]
    exclude: dict[str, list[Level]]

    terms: list[Term]
    written: str = ""
    columns: list[str]
    random: str | None = None
    blocks: list[Variable]
    finds_block: bool = False
    contrasts: list[str]
    of_levels: bool = False
    term: Term | None = None
    baselines: dict[str, tuple[str, Level]]
    reference: Level | None = None
    grouping: list[Variable]
    unit_columns: list[str]
    shorthands: tuple[str, ...] = ()
    words: Words
    orders_levels_as_r: bool = False
    drops_other_levels: bool = False
    takes_all_levels: bool = True
    drops_unpaired: bool = False
    needs_replicates: bool = False
    of_groups: bool = False

    @classmethod
    def of(cls, keys: StudySettings) -> Self:
        """Describe the design that these keys ask for."""
        own = _from_formula(keys, keys.formula) if keys.formula else _from_shorthands(keys)
        named, baselines = keys.reference, dict[str, tuple[str, Level]]()
        if isinstance(named, dict):
            spelt = {column.casefold(): column for column in own["columns"]}
            for name, level in named.items():
                column = name if name in own["columns"] else spelt.get(name.casefold(), name)
                baselines[column] = "reference", level
        elif named is not None and keys.target is not None:
            baselines[keys.variable] = "reference", named
        else:
            own["reference"] = named
        if keys.interaction and keys.interaction_reference is not None:
            baselines[keys.interaction] = "interaction_reference", keys.interaction_reference
        shared = {key: getattr(keys, key) for key in _AS_THEY_ARE}
        return cls(**shared, **own, contrasts=keys.contrast, baselines=baselines)

    @property
    def used_columns(self) -> list[str]:
        """The sheet's columns that the analysis reads, the variable first."""
        return _distinct(*self.columns, self.subject, *self.subset, *self.exclude, *self.baselines)

    @property
    def directed(self) -> bool:
        """Whether the keys say which way is up, and do not ask for any difference among levels."""
        return self.term is None or self.target is not None

    @property
    def references(self) -> dict[str, Level]:
        """The value of `reference` that names every baseline."""
        return {column: level for column, (_, level) in self.baselines.items()}

    def names_a_level_of(self, column: str) -> bool:
        """Whether the keys take a column of figures, such as 5% and 10%, for labels."""
        coefficient = re.search(rf"{re.escape(column)}`?\d", " ".join(self.contrasts))
        return column in self.baselines or bool(coefficient)

    def excluding(self, column: str, levels: Iterable[str]) -> dict[str, list[Level]]:
        """Return the value of `exclude` that also leaves out these levels of a column."""
        return self.exclude | {column: [*self.exclude.get(column, []), *levels]}

    def with_baselines(self, levels: Mapping[str, Level]) -> Self:
        """Return the design in which these columns have these baselines."""
        named = {column: ("reference", level) for column, level in levels.items()}
        return replace(self, baselines=self.baselines | named)


def _from_shorthands(keys: StudySettings) -> dict[str, Any]:
    blocks = [Variable(name, "factor") for name in _distinct(keys.subject, keys.pair)]
    names = [name for name in _distinct(*keys.covariates) if name != keys.interaction]
    adjusted = [(v,) for v in [*blocks, *(Variable(name, label=quoted(name)) for name in names)]]
    grouping = [Variable(name, "factor") for name in _distinct(keys.variable, keys.interaction)]
    main = Variable(keys.variable, label=quoted(keys.variable))
    main = grouping[0] if keys.target is not None or keys.contrast else main
    terms: list[Term] = [(main,), *adjusted] if keys.contrast else [(), *adjusted, (main,)]
    if keys.interaction:
        terms += [(grouping[1],), (main, grouping[1])]
    takes_all = not (keys.interaction or keys.statistic in ("welch", "wilcoxon"))
    replaced = ["pair", "covariates", "interaction", "interaction_reference"]
    replaced += ["target"] * bool(keys.interaction)
    replaced += ["statistic"] * (keys.statistic in ("welch", "wilcoxon"))
    return {
        "terms": terms,
        "columns": _distinct(keys.variable, *keys.covariates, keys.pair, keys.interaction),
        "blocks": blocks,
        "of_levels": bool(keys.contrast),
        "term": terms[-1] if keys.interaction or main.kind == "plain" else None,
        "grouping": grouping,
        "unit_columns": _distinct(keys.subject, keys.variable, keys.interaction),
        "shorthands": tuple(key for key in replaced if getattr(keys, key) not in (None, [])),
        "words": _OF_SHORTHANDS._replace(as_subject_instead="") if keys.subject else _OF_SHORTHANDS,
        "drops_other_levels": keys.target is not None and not (keys.fit_other_levels and takes_all),
        "takes_all_levels": takes_all,
        "drops_unpaired": True,
        "needs_replicates": not keys.contrast,
        "of_groups": not keys.contrast,
    }


def _terms_of(formula: Formula) -> list[Term]:
    """Multiply a formula out, and order its terms as R does: by degree, and then as written."""
    terms: list[Term] = [()] if formula.intercept else []
    if formula.outline:
        # It is slow to import, and only a written formula needs it.
        import formulaic  # type: ignore[import-untyped]

        for term in formulaic.Formula(f"0 + {formula.outline}"):
            places = sorted(int(factor.expr.removeprefix("x")) for factor in term.factors)
            terms.append(tuple(formula.variables[place] for place in places))
    return sorted(dict.fromkeys(terms), key=len)


def _from_formula(keys: StudySettings, text: str) -> dict[str, Any]:
    formula = parse_formula(text)
    fixed = [variable.column for variable in formula.variables]
    columns = _distinct(*fixed, formula.subject)
    blocks = [Variable(name, "factor") for name in _distinct(keys.subject) if name not in columns]
    tested = keys.contrast or (fixed if keys.target is None else [keys.variable])
    return {
        "terms": [*_terms_of(formula), *((block,) for block in blocks)],
        "written": text.strip().removeprefix("~").strip(),
        "columns": columns,
        "random": formula.subject,
        "blocks": blocks,
        "finds_block": True,
        "grouping": list(formula.variables),
        "unit_columns": _distinct(keys.subject, *formula.columns_behind(tested), formula.subject),
        "words": _OF_FORMULA,
        "orders_levels_as_r": True,
    }
