"""Which files corrfdr wrote, in this release or an earlier one. No others are replaced or deleted.

A file is told by its name and its start. The start of result.h5ad tells nothing, so it is ours if
it lies beside a file that is.
"""

import re
import shutil
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from os.path import isdir, lexists
from pathlib import Path

from corrfdr_steps.basics.errors import InputError
from corrfdr_steps.basics.messages import OUTDATED_FILE

TABLES = ("genes.tsv", "thresholds.tsv", "summary.json", "result.h5ad", "details")
DRAWN = ("report.html", "figures", "genes.xlsx")
_OUTPUTS = {
    "collect": (*TABLES, OUTDATED_FILE),
    "report": ("report.html", "figures"),
    "workbook": ("genes.xlsx",),
}
_PAGE = r"(?s)<!doctype html>.*<title>[^<]* · corrfdr</title>"
_STARTS = {
    "genes.tsv": r"gene\t.*\bstatus\t.*\tq_bh\tq_by\b",
    "thresholds.tsv": r"u\tdiscoveries\tfdr_independent\b",
    "summary.json": r'\{\s*"format": \d+,\s*"genes":',
    "report.html": _PAGE,
    OUTDATED_FILE: r"This analysis is outdated",
    "summary.tsv": r"analysis\tstatus\tgenes\b",
    "index.html": _PAGE,
}
_LOG = r"Started \w+ with \d+ threads"
_SHEETS = rb'<sheets><sheet name="(top [\d,]+ )?genes"[^>]*><sheet name="thresholds"'
_FIGURE = r'<svg [^>]* fill="#1C2530"|(?s:<\?xml .*<svg [^>]*>\s*<title>)'
_FIGURES = """correlations false_share fdr_curves permutation_counts principal_components self_check
    volcano z_histogram""".split()
_MEMBERS = {
    "details": {
        "correlations.tsv": r"correlation\traw\t",
        "count_covariance.tsv": r"covariance\tsd_central\t",
        "gene_sets.tsv": r"gene_set\tsize\ttested\t",
        "genes.tsv": r"gene\t(lfdr_decorrelated|p_max_t|in_\w+)\b",
        "lists.tsv": r"list\tdiscoveries\t",
        "permutation_counts.tsv": r"labelling\tcentral_count\t",
        "sam.tsv": r"delta\tlow\thigh\t",
        "self_check.tsv": r"method\ttrials\t",
        "self_check_trials.tsv": r"trial\tmethod\t",
        "three_point_fit.tsv": r"correlation\tshare\b",
        "thresholds.tsv": r"u\t",
    },
    "figures": {f"{name}.svg": _FIGURE for name in _FIGURES},
}
_LITTER = r"\.snakemake_timestamp|\.partial\..*|\.DS_Store|\._.*|\.nfs\w+|Thumbs\.db"
_START_BYTES = 2**14
_MOST_NAMED = 10


def _starts_as(path: Path, start: str | None) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return bool(start and re.match(start, file.read(_START_BYTES).decode(errors="replace")))
    return False


def is_ours(path: Path) -> bool:
    """Whether this file starts as ours of that name do."""
    if path.name != "genes.xlsx":
        return _starts_as(path, _LOG if path.suffix == ".log" else _STARTS.get(path.name))
    with suppress(OSError, KeyError, zipfile.BadZipFile), zipfile.ZipFile(path) as book:
        return bool(re.search(_SHEETS, book.read("xl/workbook.xml")))
    return False


def _has_ours(folder: Path) -> bool:
    lists = _starts_as(folder / "details/lists.tsv", _MEMBERS["details"]["lists.tsv"])
    return lists or any(is_ours(folder / name) for name in (*TABLES, *DRAWN))


def strangers(path: Path) -> Iterator[Path]:
    """Yield what would be lost with this file or folder, or stands in the place of its folder."""
    if not lexists(path):
        yield from (above for above in path.parents if lexists(above) and not isdir(above))
    elif path.name in _MEMBERS and isdir(path):
        files = (file for file in sorted(path.iterdir()) if not re.fullmatch(_LITTER, file.name))
        starts = _MEMBERS[path.name]
        yield from (file for file in files if not _starts_as(file, starts.get(file.name)))
    elif not path.is_file():
        yield path
    elif path.name == "result.h5ad":
        yield from () if _has_ours(path.parent) else [path]
    elif path.stat().st_size and not is_ours(path):
        yield path


def remove_if_ours(path: Path) -> None:
    """Remove a file or a folder, unless anything of the user's would go with it."""
    if not any(strangers(path)):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def logs_of(folder: Path, rules: Iterable[str]) -> list[Path]:
    """Return the files in an analysis's folder of logs that bear the name of these rules' logs."""
    own = re.compile(rf"({'|'.join(rules)})(\.\d+)?\.log")
    return sorted(path for path in folder.glob("*.log") if own.fullmatch(path.name))


def of_analysis(results: Path, logs: Path, analysis: str, rules: Sequence[str]) -> list[Path]:
    """Return the paths that these rules replace for an analysis."""
    outputs = [results / analysis / name for rule in rules for name in _OUTPUTS.get(rule, ())]
    return [*outputs, logs / analysis / f"{rules[0]}.log", *logs_of(logs / analysis, rules)]


def of_batch(results: Path, logs: Path) -> list[Path]:
    """Return the paths that the batch's own rule replaces."""
    return [results / "summary.tsv", results / "index.html", logs / "_batch/batch.log"]


def require_free(paths: Iterable[Path]) -> None:
    """Refuse if anything that is not ours would be lost with these paths."""
    if found := [*dict.fromkeys(str(file) for path in paths for file in strangers(path))]:
        shown = ", ".join(found[:_MOST_NAMED]) + ", and more" * (len(found) > _MOST_NAMED)
        raise InputError(
            f"The run would replace or delete what corrfdr did not write: {shown}. Move that "
            "away, or give corrfdr folders of its own with this line in the config: "
            "pathvars: {results: results/corrfdr, logs: logs/corrfdr}"
        )
