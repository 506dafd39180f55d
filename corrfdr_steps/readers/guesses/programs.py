"""The tables of other programs that hold measurements. The next program is one more entry."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Quantifier:
    """A file for one sample. It starts with one of `ids`; `counts` has one column, or 3 strands.

    `lengths` names its columns of TPM and of effective lengths.
    """

    name: str
    ids: tuple[str, ...]
    counts: tuple[str, ...]
    lengths: tuple[str, ...] = ()


QUANTIFIERS = (
    Quantifier("Salmon", ("Name",), ("NumReads",), ("TPM", "EffectiveLength")),
    Quantifier("kallisto", ("target_id",), ("est_counts",), ("tpm", "eff_length")),
    Quantifier(
        "RSEM", ("gene_id", "transcript_id"), ("expected_count",), ("TPM", "effective_length")
    ),
    Quantifier("GDC STAR", ("gene_id",), ("unstranded", "stranded_first", "stranded_second")),
)


@dataclass(frozen=True)
class ProteinTable:
    """A table of intensities, in which 0 is missing.

    A table with one of `signs` is read as such. Since others write those too, it counts as the
    program's own only beside one of `proofs`, `marks` or `quantities`.

    Of `ids`, `names` and `quantities`, the first that the table has is used. A quantity is a
    column's name, with {} for the run. `marks` are columns in which + gives a row that status,
    and `prefixes` the starts of ids that do.
    """

    name: str
    signs: tuple[str, ...]
    ids: tuple[str, ...]
    names: tuple[str, ...]
    proofs: tuple[str, ...] = ()
    quantities: tuple[str, ...] = ()
    marks: dict[str, str] = field(default_factory=dict)
    prefixes: dict[str, str] = field(default_factory=dict)


PROTEIN_TABLES = (
    ProteinTable(
        "DIA-NN",
        signs=("Protein.Group",),
        proofs=("Precursor.Id", "Protein.Ids", "Protein.Names", "Genes"),
        ids=("Precursor.Id", "Protein.Group"),
        names=("Genes",),
        prefixes={"cRAP-": "contaminant", "Cont_": "contaminant", "contam_": "contaminant"},
    ),
    ProteinTable(
        "MaxQuant",
        signs=("Protein IDs", "Majority protein IDs", "Leading razor protein"),
        proofs=("Majority protein IDs", "Leading razor protein"),
        ids=("Protein IDs", "Majority protein IDs", "Sequence"),
        names=("Gene names",),
        quantities=(
            "LFQ intensity {}",
            "Reporter intensity corrected {}",
            "Intensity {}",
            "iBAQ {}",
        ),
        marks={
            "Reverse": "decoy",
            "Decoy": "decoy",
            "Potential contaminant": "contaminant",
            "Contaminant": "contaminant",
            "Only identified by site": "only identified by site",
        },
        prefixes={"REV__": "decoy", "CON__": "contaminant"},
    ),
    ProteinTable(
        "FragPipe",
        signs=("Combined Total Peptides",),
        ids=("Protein",),
        names=("Gene",),
        quantities=("{} MaxLFQ Intensity", "{} Intensity"),
        prefixes={"rev_": "decoy", "contam_": "contaminant"},
    ),
)
