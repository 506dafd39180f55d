"""A methods paragraph for a manuscript, with its references, from what was actually run."""

from corrfdr_steps.report.verdict import Summary, comparison, level

_REFERENCES = {
    "Benjamini and Hochberg 1995": (
        "Controlling the false discovery rate. J R Stat Soc B 57:289-300."
    ),
    "Benjamini and Yekutieli 2001": (
        "The control of the false discovery rate in multiple testing under dependency. Ann Stat "
        "29:1165-1188."
    ),
    "Blanchard, Neuvial and Roquain 2020": (
        "Post hoc confidence bounds on false positives using reference families. Ann Stat "
        "48:1281-1303."
    ),
    "Efron 2007": (
        "Correlation and large-scale simultaneous significance testing. J Am Stat Assoc 102:93-103."
    ),
    "Freedman and Lane 1983": (
        "A nonstochastic interpretation of reported significance levels. J Bus Econ Stat 1:292-298."
    ),
    "Robinson and Oshlack 2010": (
        "A scaling normalization method for differential expression analysis of RNA-seq data. "
        "Genome Biol 11:R25."
    ),
    "Schwartzman and Lin 2009": (
        "The effect of correlation in false discovery rate estimation. Harvard University "
        "Biostatistics Working Paper 106."
    ),
    "Smyth 2004": (
        "Linear models and empirical Bayes methods for assessing differential expression in "
        "microarray experiments. Stat Appl Genet Mol Biol 3:3."
    ),
    "Storey and Tibshirani 2001": (
        "Estimating false discovery rates under dependence, with applications to DNA "
        "microarrays. Technical report, Stanford University."
    ),
    "Xie, Cai, Maris and Li 2011": (
        "Optimal false discovery rate control for dependent data. Stat Interface 4:417-430."
    ),
}
_TRANSFORMS = {
    "none": "Values were analysed on their given scale",
    "log2": "Values were log2-transformed",
    "counts": (
        "Genes with low counts were removed, and counts were converted to log2 counts per "
        "million after TMM normalisation (Robinson and Oshlack 2010)"
    ),
}
_STATISTICS = {
    "t": "the t statistic of a linear model",
    "moderated_t": "a moderated t statistic with a mean-variance trend (Smyth 2004)",
    "welch": "Welch's t statistic",
    "wilcoxon": "Wilcoxon's rank statistic",
    "f": "the F statistic of a linear model",
    "moderated_f": "a moderated F statistic with a mean-variance trend (Smyth 2004)",
}
_METHODS = {
    "efron": "an empirical null and conditional false discovery rates (Efron 2007)",
    "schwartzman_lin": "the null distribution of the FDR estimate (Schwartzman and Lin 2009)",
    "storey_tibshirani": "q-values (Storey and Tibshirani 2001)",
    "xie": "local false discovery rates (Xie, Cai, Maris and Li 2011)",
}


def _testing(summary: Summary) -> list[str]:
    settings = summary["settings"]
    if settings["statistics"]:
        return [f"The input was a table of {summary['tested']:,} test results."]
    design = (
        f", adjusting for {', '.join(settings['covariates'])}" if settings["covariates"] else ""
    )
    design += f", within levels of {settings['pair']}" if settings["pair"] else ""
    sided = (
        ""
        if not summary["test"]["signed"]
        else " (two-sided)"
        if settings["alternative"] == "two-sided"
        else f" (one-sided, {settings['alternative']})"
    )
    sentences = [
        _TRANSFORMS[settings["transform"]]
        + (
            ", and each sample was scaled to mean 0 and variance 1."
            if settings["standardize"]
            else "."
        ),
        f"For each of {summary['tested']:,} genes we tested {comparison(summary)}{design}, with "
        f"{_STATISTICS[settings['statistic']]}{sided}.",
    ]
    if summary["permutations"]:
        count = f"{'all ' * summary['labellings']['enumerated']}{summary['permutations']:,}"
        scheme = (
            " (Freedman and Lane 1983)"
            if settings["covariates"] and settings["statistic"] in ("t", "f")
            else ""
        )
        sentences.append(
            f"Permutation null distributions used {count} labellings of whole samples{scheme}."
        )
    if settings["null_cdf"] == "permutation":
        sentences.append("P-values came from the permutation distribution, pooled over genes.")
    return sentences


def paragraph(summary: Summary) -> tuple[str, list[str]]:
    """Return the paragraph, and the references that it cites."""
    settings, fdp = summary["settings"], summary.get("fdp") or {}
    sentences = [
        f"Multiple testing was assessed with corrfdr {summary['versions']['corrfdr']} (seed "
        f"{settings['seed']}).",
        *_testing(summary),
    ]
    sentences.append(
        f"Gene lists were cut at a false discovery rate of {level(settings['fdr'])} "
        "(Benjamini and Hochberg 1995; Benjamini and Yekutieli 2001)."
    )
    if (rms := summary["correlation"]["rms"]) is not None:
        sentences.append(
            "The root mean square correlation between genes, corrected for sampling noise, was "
            f"{rms:.2f}."
        )
    if done := [
        text for method, text in _METHODS.items() if summary["methods"].get(method) == "ok"
    ]:
        sentences.append(f"We also computed {'; '.join(done)}.")
    if summary["methods"].get("reliability") == "ok":
        source = (
            "an assumed Hurst exponent of 0.7"
            if settings["statistics"]
            else f"{settings['bootstraps']} bootstrap samples"
        )
        sentences.append(f"Intervals for the FDR estimate came from {source}.")
    if "trust" in fdp:
        moderated = "a moderated t statistic (Smyth 2004)"
        source = (
            "z values from which noise shared between genes had been removed, by robust "
            f"regression of the genes' contrasts on their residuals, based on {moderated}"
        )
        if fdp["trust"] == 0:
            source = f"the z values of {moderated}, since shared noise could not be told apart"
        elif fdp["trust"] < 1:
            source += f"; the removal was given weight {fdp['trust']:.2f}"
        sentences.append(f"Each list's false share was estimated by a mixture model of {source}.")
    if "bound" in fdp:
        basis = (
            "calibrated by permutation"
            if fdp["bound"] == "permutation"
            else "based on the Simes inequality"
        )
        sentences.append(
            f"False genes were bounded in all lists at once, with {level(settings['confidence'])} "
            f"confidence, by a post hoc bound {basis} (Blanchard, Neuvial and Roquain 2020)."
        )
    text = " ".join(sentences)
    return text, [
        f"{key[:-5]} ({key[-4:]}). {rest}" for key, rest in _REFERENCES.items() if key in text
    ]
