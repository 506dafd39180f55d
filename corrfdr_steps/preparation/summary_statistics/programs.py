"""The tables of other programs that hold test results. The next program is one more entry.

Names are compared without case, spaces and punctuation.
"""

import re
from dataclasses import dataclass, field

ROLES = {
    "p": "p pvalue pval pvals pvalues praw rawp prt prz prf prchisq prchi",
    "neg_log10_p": "neglog10pvalue neglog10p log10p log10pvalue log10pval mlog10p logpvalue",
    "adjusted": "padj adjpval adjpvalue adjp padjust fdr q qvalue qval qvalues fwer bh bonferroni",
    "z": "z zstat zscore zvalue",
    "t": "t tstat tvalue tstatistic",
    "stat": "stat statistic torfstat zorfstat teststat waldstats waldstat",
    "squared": "f lr lrt chisq chi2 fstat fvalue",
    "df": "df dftotal dfresidual dof",
    "effect": "log2foldchange logfc log2fc logfoldchange lfc log2ratio beta effect estimate coef "
    "logratio difference meandiff meandifference methdiff deltabeta",
    "ratio": "or oddsratio hazardratio",
    "fold": "foldchange fc",
    "se": "lfcse se standarderror stderr stderror logorse sebeta",
    "mean": "aveexpr logcpm",
    "mean_count": "basemean",
    "posterior": "svalue lfsr posteriorsd",
}
"""What any table may call each kind of column, likeliest first."""

DISTINCTIVE = (
    "pvalue pval pvals pvalues neglog10pvalue neglog10p log10p log10pvalue log10pval logpvalue "
    "padj fdr qvalue qval zscore log2foldchange logfc log2fc logfoldchange oddsratio lfcse svalue"
).split()
"""The names that keep their meaning inside a longer one, as in `KOvsWT_pvalue`."""

ADJUSTING = (
    "adj adjust adjusted padj fdr bh by bonf bonferroni holm sidak corrected corr fwer fwe "
    "benjamini hochberg yekutieli hommel storey ihw tukey dunnett scheffe"
).split()
NOT_THE_VALUE = "se stderr error sd ci lower upper low high abs rank threshold cutoff".split()
CONTRAST = "contrast comparison".split()
"""A column whose every value is a comparison of its own."""
COMPARISON = [*CONTRAST, *"term cluster group label cell_type celltype cluster_id".split()]
"""A column that may name comparisons, or only describe the genes."""
OF_COMPARISONS = re.compile(
    r"(?i)^(contrast|comparison|coef(ficient)?|cluster|cell.?type|sample_[12])(.?(name|id))? "
    r"|[^a-z]vs[^a-z]|\(intercept\)"
)
"""What a column's name and its first cell say, parted by a space, if it surely names them."""


@dataclass(frozen=True)
class ResultTable:
    """A program's table, known by having all of `signs`.

    `roles` holds names that mean something only here. `status` is a column and its value for rows
    that were tested. `test` is a column that says what each row tests: of the `tests`, the first
    that occurs is used, and any other name is a covariate's. `contrast` is a column whose every
    value is a comparison of its own.
    """

    name: str
    signs: str
    roles: dict[str, str] = field(default_factory=dict)
    status: tuple[str, str] | None = None
    test: str | None = None
    tests: tuple[str, ...] = ()
    contrast: str | None = None


_GENETIC = tuple("GENO_2DF ADD TREND ALLELIC GENO DOM REC HET HOM HETONLY DOMDEV".split())

RESULT_TABLES = (
    ResultTable("DESeq2", "basemean log2foldchange"),
    ResultTable("DESeq2 in Galaxy", "basemean log2fc waldstats"),
    ResultTable("edgeR", "logcpm pvalue"),
    ResultTable(
        "DEqMS", "scat scapvalue", {"p": "scapvalue", "t": "scat", "adjusted": "scaadjpval"}
    ),
    ResultTable("limma", "aveexpr pvalue"),
    ResultTable(
        "Seurat", "pval pct1 pct2", {"effect": "avglog2fc avglogfc avgdiff"}, contrast="cluster"
    ),
    ResultTable(
        "scanpy", "scores pvals", {"stat": "scores", "effect": "logfoldchanges"}, contrast="group"
    ),
    ResultTable("DiffBind", "conc fold", {"effect": "fold"}),
    ResultTable("sleuth", "targetid pval", {"effect": "b", "se": "seb"}),
    ResultTable("Cuffdiff", "status teststat pvalue", status=("status", "OK")),
    ResultTable("PLINK 2 or REGENIE", "chrom test", test="test", tests=_GENETIC),
    ResultTable("PLINK 1.9", "chr test", test="test", tests=_GENETIC),
    ResultTable("GWAS-SSF", "chromosome basepairlocation"),
)
