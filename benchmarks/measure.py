"""One measurement, in a process of its own: `measure.py NAME ARGUMENT...` prints JSON."""

import json
import resource
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

GENES, SAMPLES = 20_000, 100


def best_of(repeats: int, work: Callable[[], object]) -> float:
    """Return the shortest of several timings, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def matrix(genes: int = GENES, samples: int = SAMPLES) -> np.ndarray:
    """Return samples x genes values with three shared factors, and effects in 5% of genes."""
    rng = np.random.default_rng(0)
    values, loadings = rng.standard_normal((samples, genes)), rng.normal(0, 0.4, (3, genes))
    for row in values:
        row += rng.normal(size=3) @ loadings
    values[samples // 2 :, ::20] += 3.5 * np.sqrt(4 / samples)
    return values


def study(genes: int = GENES, samples: int = SAMPLES) -> Any:
    """Return that matrix as AnnData, in two equal groups."""
    import anndata
    import pandas as pd

    obs = pd.DataFrame(
        {"group": np.repeat(["a", "b"], samples // 2)}, [f"s{i}" for i in range(samples)]
    )
    return anndata.AnnData(matrix(genes, samples), obs=obs)


def _analyze(data: Any, **settings: Any) -> None:
    from corrfdr_steps import analyze

    analyze(data, target="b", reference="a", transform="none", **settings)


def product(columns: str = "1000") -> float:
    """Time the bare float32 product for each column, at whichever block size is quickest."""
    rows = matrix().T.astype(np.float32, order="C")
    times = []
    for block in (125, 250, int(columns)):
        labels, out = rows[:block].T.copy(), np.empty((GENES, block), np.float32)
        times.append(best_of(9, lambda: np.matmul(rows, labels, out=out)) / block)  # noqa: B023
    return min(times)


def one_more_permutation(methods: str) -> float:
    """Time what one more permutation adds to `analyze`."""
    data, chosen = study(), {"methods": [methods]} if methods != "all" else {}
    few, many = (
        best_of(5, lambda b=b: _analyze(data, permutations=b, **chosen)) for b in (1024, 5120)
    )
    return (many - few) / 4096


def histogram() -> float:
    """Time the histogram of all pairs' correlations."""
    from corrfdr_steps.numerics import correlation, design, parallel

    rows = correlation.unit_residuals(
        matrix().T.copy(), design.Design.of_groups(np.arange(SAMPLES) % 2)
    )
    with parallel.using_threads():
        return best_of(3, lambda: correlation.pair_histogram(rows))


def analysis(genes: str, samples: str, permutations: str, repeats: str = "3") -> float:
    """Time `analyze` with every method, once imports and compiled code are warm."""
    _analyze(study(1000, 20))
    data = study(int(genes), int(samples))
    return best_of(int(repeats), lambda: _analyze(data, permutations=int(permutations)))


def pandas_read(path: str) -> float:
    """Time `pandas.read_csv`."""
    import pandas as pd

    return best_of(2, lambda: pd.read_csv(path, sep="\t"))


def our_read(path: str, sheet: str) -> float:
    """Time reading a matrix and joining it to its sheet."""
    from corrfdr_steps.readers.sheet import Request
    from corrfdr_steps.readers.study import read_study

    return best_of(2, lambda: read_study(path, sheet, Request(["group"])))


def summary_statistics(path: str) -> float:
    """Time `analyze` on a table of statistics, reading included."""
    from corrfdr_steps import analyze

    return best_of(1, lambda: analyze(statistics=path))


if __name__ == "__main__":
    seconds = globals()[sys.argv[1]](*sys.argv[2:])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    print(json.dumps({"seconds": seconds, "bytes": peak}))
