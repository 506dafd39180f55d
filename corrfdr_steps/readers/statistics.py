"""Other tools' result tables, recognised by their column names."""

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from corrfdr_steps.basics.errors import InputError, listing
from corrfdr_steps.readers.columns import read_columns
from corrfdr_steps.readers.genes import ID_NAMES, first_named, gene_columns
from corrfdr_steps.readers.layout import NUMBER
from corrfdr_steps.readers.sheet import Request
from corrfdr_steps.readers.table import Table

_ROLES = {
    "p": "p pvalue p_value pval p_val p_raw raw_p rawp".split(),
    "neg_log10_p": "neg_log_10_p_value neg_log10_p log10_p log10p".split(),
    "z": "z z_stat zscore z_score z_value zstat".split(),
    "t": "t t_stat tstat t_value t_statistic".split(),
    "stat": "stat statistic t_or_f_stat z_or_f_stat".split(),
    "df": "df df_total df_residual dof".split(),
    "effect": "log2FoldChange logFC log2fc lfc beta effect estimate".split(),
    "ratio": "or odds_ratio hazard_ratio".split(),
    "se": "lfcSE se standard_error stderr log(or)_se".split(),
}
_ADJUSTED = "padj adj_p_val adj_p_value p_adj p_adjust fdr q qvalue q_value qval fwer".split()
_CHROMOSOME, _POSITION = (
    "chrom chr chromosome".split(),
    "pos bp position base_pair_location".split(),
)


def _roles(header: list[str], where: str) -> dict[str, int]:
    everywhere = range(len(header))
    found = {
        role: i
        for role, names in _ROLES.items()
        if (i := first_named(header, names, everywhere)) is not None
    }
    if not ({"p", "neg_log10_p", "z", "t"} & set(found) or {"effect", "se"} <= set(found)):
        adjusted = first_named(header, _ADJUSTED, everywhere)
        cause = "" if adjusted is None else f"{header[adjusted]!r} is adjusted already, and "
        raise InputError(
            f"{where}: {cause}no column holds a raw p, z or t. Name one 'p', 'z' or 't'. "
            f"Its columns are {listing(header, 12)}."
        )
    for i in found.values():
        if header.count(header[i]) > 1:
            raise InputError(f"{where}: two columns are named {header[i]!r}. Remove one.")
    return found


def _from_frame(frame: pd.DataFrame) -> pd.DataFrame:
    header, where = list(map(str, frame.columns)), "The statistics table"
    result = pd.DataFrame(index=pd.Index(frame.index.astype(str), dtype=object, name=None))
    result.index.name = None
    roles = _roles(header, where)
    for role, i in roles.items():
        try:
            result[role] = frame.iloc[:, i].to_numpy(float, copy=True, na_value=np.nan)
        except (ValueError, TypeError) as error:
            raise InputError(
                f"{where}: column {header[i]!r} must hold numbers ({error})."
            ) from None
    result.attrs = {"source": where, "columns": {role: header[i] for role, i in roles.items()}}
    return result


def read_statistics(source: str | pd.DataFrame, request: Request) -> pd.DataFrame:
    """Return the table indexed by id, with its numeric columns renamed by role.

    The roles are p, neg_log10_p, z, t, stat, df, effect, ratio and se. `gene_name` and `covariate`
    (PLINK's rows for anything but the variant) are added where the table has them.
    """
    if isinstance(source, pd.DataFrame):
        return _from_frame(source)
    table = Table(source, [*ID_NAMES, *(name for names in _ROLES.values() for name in names)])
    header, roles = table.header, _roles(table.header, source)
    spare = [i for i in range(len(header)) if i not in roles.values() and table.column_head(i)]
    ids, names = gene_columns(
        header, table.column_head(spare[0]) if spare else [], spare, source, request
    )
    locus = [
        i
        for wanted in (_CHROMOSOME, _POSITION)
        if (i := first_named(header, wanted, spare)) is not None
    ]
    if ids is not None and len(locus) == 2 and set(table.column_head(ids)) <= {".", "NA", "#NA"}:
        ids = None
    if ids is None and len(locus) < 2:
        ids = next((i for i in spare if not NUMBER.fullmatch(table.column_head(i)[0])), None)
    id_parts = [ids] if ids is not None else locus if len(locus) == 2 else []
    test = first_named(header, ["test"], spare) if locus else None
    labels = [*id_parts, *(i for i in (names, test) if i is not None)]
    columns, values = read_columns(table, labels, list(roles.values()))
    text = dict(zip(labels, columns, strict=True))
    if id_parts:
        index = pc.binary_join_element_wise(*(text[i] for i in id_parts), ":").to_numpy()
    else:
        table.file.note("it has no ids, so its rows were numbered.")
        index = np.array([str(i + 1) for i in range(len(values))], object)
    result = pd.DataFrame(values, pd.Index(index, dtype=object), list(roles), copy=False)
    if names is not None:
        result["gene_name"] = text[names].to_numpy()
    if test is not None:
        kinds = pc.unique(text[test]).to_pylist()
        result["covariate"] = pc.not_equal(
            text[test], "ADD" if "ADD" in kinds else kinds[0]
        ).to_numpy()
    request.notes += table.file.notes
    result.attrs = {"source": source, "columns": {role: header[i] for role, i in roles.items()}}
    return result
