"""A methods paragraph for a manuscript, with its references, from what was actually run."""

from corrfdr_steps.basics.checks import CHECKS
from corrfdr_steps.report import ladder
from corrfdr_steps.report.phrases import Summary, level
from corrfdr_steps.report.tested import comparison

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
    "Langsrud 2005": "Rotation tests. Stat Comput 15:53-60.",
    "McCarthy and Smyth 2009": (
        "Testing significance relative to a fold-change threshold is a TREAT. Bioinformatics "
        "25:765-771."
    ),
    "Ritchie et al. 2006": (
        "Empirical array quality weights in the analysis of microarray data. BMC Bioinformatics "
        "7:261."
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
    "Smyth, Michaud and Scott 2005": (
        "Use of within-array replicate spots for assessing differential expression in microarray "
        "experiments. Bioinformatics 21:2067-2075."
    ),
    "Soneson, Love and Robinson 2015": (
        "Differential analyses for RNA-seq: transcript-level estimates improve gene-level "
        "inferences. F1000Research 4:1521."
    ),
    "Storey and Tibshirani 2001": (
        "Estimating false discovery rates under dependence, with applications to DNA "
        "microarrays. Technical report, Stanford University."
    ),
    "Wu and Smyth 2012": (
        "Camera: a competitive gene set test accounting for inter-gene correlation. Nucleic Acids "
        "Res 40:e133."
    ),
    "Xie, Cai, Maris and Li 2011": (
        "Optimal false discovery rate control for dependent data. Stat Interface 4:417-430."
    ),
}
_TRANSFORMS = {
    "none": "Values were analysed on their given scale",
    "log2": "Values were log2-transformed",
    "ct": "Ct values were negated, so that a difference of 1 stands for twofold",
    "beta": "Methylation levels were converted to M values",
    "counts": "Genes with low counts were removed. Counts became log2 counts per million",
}
_NORMALIZATIONS = {
    "none": "",
    "tmm": ", after TMM normalisation (Robinson and Oshlack 2010)",
    "controls": ", and samples were normalised on control features, which were not tested",
    "prescaled": ", with the counts taken to be on one scale already",
    "anchored": ", and samples were aligned on the genes that looked unchanged",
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


def _preparation(summary: Summary) -> list[str]:
    settings = summary["settings"]
    lengths = "lengths" in summary["note_codes"]
    added = settings["pseudocount"]
    return [
        "Counts were scaled for transcript length (Soneson, Love and Robinson 2015)."
    ] * lengths + [
        _TRANSFORMS[settings["transform"]]
        + (f" after adding {added:g}" if added and settings["transform"] == "log2" else "")
        + _NORMALIZATIONS[settings["normalize"]]
        + ", and each sample was scaled to mean 0 and variance 1" * settings["standardize"]
        + "."
    ]


def _model(summary: Summary) -> list[str]:
    settings, design = summary["settings"], summary["design"]
    way = settings["alternative"]
    sided = f"was {way}" if way == "two-sided" else f"was one-sided ({way})"
    test = f"The test {f'{sided}, and ' * summary['test']['signed']}used "
    test += f"{_STATISTICS[settings['statistic']]}."
    contrast = f", with the contrast {'; '.join(settings['contrast'])}" * bool(settings["contrast"])
    sentences = [
        f"Each of {summary['tested']:,} genes was fitted to the model {design['formula']} over "
        f"{summary['samples']} samples{contrast}.",
        f"We tested {design['sentence'].removeprefix('Tested ') or f'{comparison(summary)}.'}",
        test,
    ]
    if (correlation := design["subject_correlation"]) is not None:
        sentences.append(
            f"Samples of one {design['subject']} were taken to have a common correlation, "
            f"estimated at {correlation:.2f} (Smyth, Michaud and Scott 2005)."
        )
    if settings["min_effect"]:
        sentences.append(
            f"The null hypothesis was that the effect is at most {settings['min_effect']:g} "
            "in size (McCarthy and Smyth 2009)."
        )
    return sentences


def _testing(summary: Summary) -> list[str]:
    settings = summary["settings"]
    if settings["statistics"]:
        return [f"The input was a table of {summary['tested']:,} test results."]
    sentences = [*_preparation(summary), *_model(summary)]
    if settings["subject"]:
        sentences.append(f"Samples of one {settings['subject']} in one group were combined first.")
    if added := summary["scaled_before_adding"]:
        sentences.append(f"Samples were scaled before the pseudocount of {added:g} was added.")
    if settings["exclude_genes"]:
        sentences.append(f"Rows matching {', '.join(settings['exclude_genes'])} were left out.")
    if settings["weights"] == "samples":
        sentences.append("Samples were weighted by their precision (after Ritchie et al. 2006).")
    if summary["with_gaps"]:
        sentences.append("Genes with missing values were tested on the samples that they had.")
    if summary["permutations"]:
        count = f"{'all ' * summary['labellings']['enumerated']}{summary['permutations']:,}"
        scheme = (
            " (Freedman and Lane 1983)"
            if summary["design"]["adjusted"] and settings["statistic"] in ("t", "f")
            else ""
        )
        sentences.append(f"Permutation p-values used {count} labellings of whole samples{scheme}.")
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
    if summary["recommended"] == "decorrelated":
        sentences.append(
            "The reported list used moderated statistics (Smyth 2004) from which fitted noise that "
            "genes share had been removed."
        )
    if "trust" in fdp:
        size = f" ({ladder.large_enough(summary)})" * (summary["format"] > 1)
        sentences.append(
            f"The number of listed genes with an effect large enough to matter{size}, and the "
            "number that a repeat with new samples from the same source would confirm, were "
            "estimated by regressing the genes' contrasts on the factors of their residuals"
            + ", with a prior fitted to real contrasts" * (summary["format"] > 2)
            + "."
        )
    if "bound" in fdp:
        basis = {
            "permutation": "calibrated by permutation",
            "rotation": "calibrated by rotation (Langsrud 2005)",
            "simes": "based on the Simes inequality",
        }[fdp["bound"]]
        sentences.append(
            "A post hoc bound (Blanchard, Neuvial and Roquain 2020), "
            f"{basis}, gives the least number of genes that {ladder.truly_differ(summary)}, for "
            f"all lists at once, with {level(settings['confidence'])} confidence, "
            f"{ladder.condition(summary)}."
        )
        failed = (code for code, found in summary["checks"].items() if found != "ok")
        sentences += filter(
            None, (CHECKS[code].remedy for code in failed if fdp["bound"] != "simes")
        )
    elif "withheld" in fdp:
        sentences.append(f"No guarantee is given, because {fdp['withheld']}.")
    if "distrusted" in fdp:
        sentences.append(f"The estimates cannot be trusted, because {fdp['distrusted']}.")
    if summary["could_be_chance"]:
        sentences.append(ladder.chance(summary).replace("This", "The reported list", 1))
    if summary.get("enrichment") == "ok":
        sentences.append(
            "Gene sets were tested for enrichment, each with its own correlation between genes "
            "(Wu and Smyth 2012)."
        )
    text = " ".join(sentences).replace("`", "")
    return text, [
        f"{key[:-5]} ({key[-4:]}). {rest}" for key, rest in _REFERENCES.items() if key in text
    ]
