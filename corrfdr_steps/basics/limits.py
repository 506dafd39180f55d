"""Limits on input, set well above real studies. Past one, corrfdr refuses before it allocates."""

CELLS = 4_000_000_000
SAMPLES = 10_000
LINE_BYTES = 64 * 2**20
SHEET_BYTES = 64 * 2**20
WORKBOOK_BYTES = 2**31
COMPRESSION_RATIO = 250
PERMUTATIONS = 10_000_000
BOOTSTRAPS = 100_000
SHARDS = 10_000
SELF_CHECK_TRIALS = 10_000
