"""One measurement, in a process of its own: `measure.py NAME ARGUMENT...` prints JSON."""

import gc
import json
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

GENES, SAMPLES = 20_000, 100


def best_of(repeats: int, work: Callable[[], object]) -> float:
    """Return the shortest of several timings, in seconds."""
    times = []
    for _ in range(repeats):
        gc.collect()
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


def product() -> float:
    """Time the bare float32 product for each of 4,096 columns, at the quickest block size."""
    rows = matrix().T.astype(np.float32, order="C")

    def seconds(block: int) -> float:
        labels, out = rows[:block].T.copy(), np.zeros((GENES, block), np.float32)
        return best_of(1, lambda: [np.matmul(rows, labels, out=out) for _ in range(4096 // block)])

    return min(map(seconds, (128, 256, 1024))) / 4096


def one_more_permutation() -> dict[str, float]:
    """Time the product, and what one more permutation adds to `analyze`.

    The timings take turns and their medians are kept, so that a busy machine slows all alike.
    """
    data = study()

    def added(**settings: Any) -> float:
        few, many = (
            best_of(1, partial(_analyze, data, permutations=b, **settings)) for b in (128, 5120)
        )
        return (many - few) / (5120 - 128)

    timers = {"product": product} | {
        f"{name} {threads}": partial(added, threads=threads, **settings)
        for name, settings in (("one", {"methods": ["storey_tibshirani"]}), ("all", {}))
        for threads in (1, 2)
    }
    rounds = [[timer() for timer in timers.values()] for _ in range(11)]
    return dict(zip(timers, np.median(rounds, axis=0), strict=True))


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


def loop(keys: str, count: str) -> float:
    """Time `analyze` on so many seeds, with its imports and compiled code warm."""
    from corrfdr_steps import analyze

    settings = json.loads(keys)
    analyze(**settings)
    return best_of(1, lambda: [analyze(**settings, seed=i).shape for i in range(int(count))])


def pandas_read(path: str) -> float:
    """Time `pandas.read_csv`."""
    import pandas as pd

    return best_of(2, lambda: pd.read_csv(path, sep="\t"))


def our_read(path: str, sheet: str) -> float:
    """Time reading a matrix and joining it to its sheet."""
    from corrfdr_steps.readers.sheet import Request
    from corrfdr_steps.readers.study import read_study

    return best_of(2, lambda: read_study(path, sheet, Request(columns=["group"])))


def summary_statistics(path: str) -> float:
    """Time `analyze` on a table of statistics, reading included."""
    from corrfdr_steps import analyze

    return best_of(2, lambda: analyze(statistics=path))


if __name__ == "__main__":
    found = globals()[sys.argv[1]](*sys.argv[2:])
    # Linux's own high-water mark; that of getrusage would include the parent's.
    peak = 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    print(json.dumps((found if isinstance(found, dict) else {"seconds": found}) | {"bytes": peak}))
