"""Every check of a study: its code in the summary's `checks`, its words, and what it costs."""

from typing import NamedTuple

from corrfdr_steps.basics.notes import Note, Notes


class Check(NamedTuple):
    """What a check looks for, and what follows if it is found.

    reason
        Completes "No guarantee is given, because" and "The estimate cannot be trusted, because".
    withholds
        It costs the guarantee and the trust in the estimate, unless the analysis allows for it.
    misleads
        It costs the trust in the estimate even then, since only the guarantee allows for it.
    remedy
        How the guarantee allowed for it, where one is given, as a sentence.
    of_table
        It is a check of a table of statistics, and not of the samples.
    """

    looks_for: str
    reason: str = ""
    withholds: bool = False
    misleads: bool = False
    remedy: str = ""
    of_table: bool = False


CHECKS = {
    "failed": Check("failed samples", "a sample has next to no reads", withholds=True),
    "outliers": Check("outlying samples"),
    "swapped": Check("swapped labels"),
    "copies": Check("copied samples", "some samples are copies of others", withholds=True),
    "spread": Check(
        "unequal spread", "the noisier samples weigh the most in the contrast", withholds=True
    ),
    "gene_spread": Check(
        "unequal spread in single genes",
        "some genes are noisier in a smaller group",
        withholds=True,
        misleads=True,
        remedy="The guarantee allowed for each gene's own variance in the smaller group.",
    ),
    "depth": Check("unequal depth", "the groups differ in depth", withholds=True),
    "detection": Check(
        "unequal limits of detection",
        "the groups' limits of detection differ",
        withholds=True,
        remedy="Values were censored at a limit of detection common to all samples.",
    ),
    "centre": Check(
        "a shift of the unchanged genes", "the unchanged genes may be off centre", withholds=True
    ),
    "normalization": Check(
        "a doubtful normalisation",
        "the normalisation is in doubt",
        misleads=True,
        remedy="The guarantee counts only what holds under other reasonable normalisations too.",
    ),
    "covariates": Check("labels taken for numbers"),
    "subjects": Check(
        "repeated subjects", "the samples do not seem to be independent", withholds=True
    ),
    "replicates": Check(
        "replicates within a block",
        "replicates count as independent samples",
        withholds=True,
        misleads=True,
        remedy="The guarantee was computed on the means of replicates.",
    ),
    "batch": Check(
        "a batch that follows the groups",
        "a batch follows the groups",
        withholds=True,
        misleads=True,
        remedy="The guarantee was also adjusted for a batch that follows the groups.",
    ),
    "corrected": Check(
        "a batch removed beforehand", "a batch seems to have been removed already", withholds=True
    ),
    "whole_table": Check(
        "a table cut to its top hits",
        "the table is truncated to its top hits, so its null genes are missing",
        withholds=True,
        of_table=True,
    ),
    "same_test": Check("a table that does not fit the matrix", of_table=True),
}


def failed(notes: Notes) -> list[Note]:
    """Return the notes of the checks that found something."""
    return [note for note in notes if note.code in CHECKS]


def against_guarantee(notes: Notes) -> list[str]:
    """Return the reasons why no guarantee can be given."""
    checks = (CHECKS[note.code] for note in failed(notes) if not note.allowed_for)
    return [check.reason for check in checks if check.withholds]


def against_estimate(notes: Notes) -> list[str]:
    """Return the reasons why the estimate cannot be trusted."""
    checks = (CHECKS[note.code] for note in failed(notes))
    misleading = (check.reason for check in checks if check.misleads)
    return list(dict.fromkeys([*against_guarantee(notes), *misleading]))


def conclude(notes: Notes) -> None:
    """Put the checks' notes last, and add how a guarantee that is given allowed for each."""
    notes.made.sort(key=lambda note: note.code in CHECKS)
    for note in [] if against_guarantee(notes) else failed(notes):
        note.text += f" {CHECKS[note.code].remedy}" * CHECKS[note.code].misleads


def outcomes(notes: Notes, *, of_table: bool) -> dict[str, str]:
    """Return "ok", or what was found, for each check of the samples or each of a table."""
    codes = (code for code, check in CHECKS.items() if check.of_table == of_table)
    return {code: notes[code].text if code in notes else "ok" for code in codes}
