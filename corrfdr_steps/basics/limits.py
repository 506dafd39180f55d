"""Limits on input, set well above real studies. Past one, corrfdr refuses before it allocates."""

from corrfdr_steps.basics.errors import InputError

CELLS = 4_000_000_000
SAMPLES = 10_000
LEVELS = 1_000
TERMS = 1_000
COEFFICIENTS_A_SAMPLE = 100
CONFIG_VALUES = 2_000_000
SIDE = 50_000_000
LINE_BYTES = 64 * 2**20
SHEET_BYTES = 64 * 2**20
WORKBOOK_BYTES = 2**32
COMPRESSION_RATIO = 250
PERMUTATIONS = 10_000_000
BOOTSTRAPS = 100_000
SHARDS = 10_000
SELF_CHECK_TRIALS = 10_000


def require_unpackable(where: str, unpacked: int, stored: int, advice: str) -> None:
    """Refuse input that is, or claims to be, compressed far more than real data can be."""
    if unpacked > max(2 * LINE_BYTES, COMPRESSION_RATIO * stored):
        raise InputError(
            f"{where}: it unpacks to over {COMPRESSION_RATIO} times its size, which is the "
            f"limit. If it is real data, {advice}."
        )
