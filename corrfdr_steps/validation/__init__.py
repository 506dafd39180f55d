"""The papers' tables and figures, reproduced. Each part is a function from a `Run` to rows."""

PARTS = (
    "efron.tables",
    "efron.figures",
    "schwartzman_lin.figures",
    "storey_tibshirani.table_2",
    "storey_tibshirani.table_3",
    "xie.figure_1",
    "xie.table_1",
    "xie.table_2_b_c",
    "xie.table_2_d_e",
    "reliability.figure_1",
)
