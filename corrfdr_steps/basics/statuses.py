"""Why a gene was not tested. Records hold a status by its place here, so only add to the end."""

STATUSES = (
    "tested",
    "missing values",
    "low counts",
    "constant",
    "no residual variance",
    "missing statistic",
    "covariate row",
    "seen in one group",
    "decoy",
    "contaminant",
    "only identified by site",
    "not tested by the tool",
    "another test",
    "control",
    "excluded",
)
