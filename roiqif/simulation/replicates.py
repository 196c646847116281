"""Runs the simulation study of Guha Niyogi and Zhong, and summarises it in the columns of their tables."""

from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from multiprocessing import get_context

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from roiqif._linalg import Array, FitError
from roiqif._options import Options
from roiqif.qif.covariates import DenseCovariates
from roiqif.qif.curves import Curves
from roiqif.qif.estimator import Estimator
from roiqif.qif.summaries import Coefficients
from roiqif.simulation.scenarios import BETA, SCENARIOS, TIMES, draw

_CHUNK = 20
_CLASSICAL = {"ldaAR": "ar1", "ldaCS": "exchangeable"}


def _methods(scenario: str) -> list[str]:
    most = 8 if scenario == "powerexp_1" else 5  # as in the paper's tables
    return ["init", *_CLASSICAL, *(f"fda-{k}" for k in range(1, most + 1)), "fda-AIC"]


def _replicate(scenario: str, n: int, rng: np.random.Generator, fpca: str) -> Array:
    """Per method: two estimates, whether each interval covers, and the FVE. NaN if the fit failed."""
    y, x = draw(scenario, n, rng)
    estimator = Estimator(Curves.on_grid(y, TIMES), DenseCovariates(x))
    basis = estimator.eigenbasis(Options(fpca=fpca), lenient=False)

    def fit(method: str) -> Coefficients:
        if method == "init":
            return estimator.initial
        if method in _CLASSICAL:
            return estimator.fit_classical(_CLASSICAL[method])
        kappa = "aic" if method == "fda-AIC" else int(method.removeprefix("fda-"))
        return estimator.fit_proposed(basis, Options(kappa=kappa))

    rows = np.full((len(_methods(scenario)), 5), np.nan)
    for row, method in zip(rows, _methods(scenario), strict=True):
        try:
            result = fit(method)
        except FitError:
            continue  # counted in the `failed` column
        low, high = result.conf_int().T
        covers = (low <= BETA) & (high >= BETA)
        fve = getattr(result, "fve", None) or np.nan
        row[:] = [*result.params, *covers, fve]
    return rows


def _run_chunk(task: tuple[str, int, range], seed: int, fpca: str) -> Array:
    scenario, n, replicates = task
    stream = [seed, list(SCENARIOS).index(scenario), n]
    with threadpool_limits(1):
        return np.array([_replicate(scenario, n, np.random.default_rng([*stream, r]), fpca) for r in replicates])


def _summarise(results: Array) -> dict[str, float]:
    fitted = pd.DataFrame(results).dropna(subset=[0])
    row: dict[str, float] = {}
    for j, truth in enumerate(BETA):
        errors = fitted[j] - truth
        name = f"b{j + 1}"
        row[f"{name}_mean"] = fitted[j].mean()
        row[f"{name}_sd"] = fitted[j].std()
        row[f"{name}_ab"] = errors.abs().mean()
        row[f"{name}_mse100"] = 100 * (errors**2).mean()
    row["fve_percent"] = 100 * fitted[4].mean()
    row["b1_coverage"] = fitted[2].mean()
    row["b2_coverage"] = fitted[3].mean()
    row["replicates"] = len(results)
    row["failed"] = len(results) - len(fitted)
    return row


def simulate(
    scenarios: Sequence[str], sizes: Sequence[int], replicates: int, seed: int, fpca: str, cores: int
) -> pd.DataFrame:
    """One row per scenario, n and method. Each replicate has its own stream, whatever the cores."""
    cells = list(product(dict.fromkeys(scenarios), dict.fromkeys(sizes)))
    starts = range(0, replicates, _CHUNK)
    tasks = [(name, n, range(k, min(k + _CHUNK, replicates))) for name, n in cells for k in starts]
    run = partial(_run_chunk, seed=seed, fpca=fpca)
    chunks: dict[tuple[str, int], list[Array]] = {cell: [] for cell in cells}
    with (
        ProcessPoolExecutor(cores, get_context("spawn")) as pool,
        tqdm(total=len(cells) * replicates, unit=" replicates") as progress,
    ):
        finished = pool.map(run, tasks) if cores > 1 else map(run, tasks)
        for task, chunk in zip(tasks, finished, strict=True):
            chunks[task[:2]].append(chunk)
            progress.update(len(chunk))
    rows = []
    for (scenario, n), cell_chunks in chunks.items():
        by_method = np.concatenate(cell_chunks).swapaxes(0, 1)
        for method, results in zip(_methods(scenario), by_method, strict=True):
            rows.append({"scenario": scenario, "n": n, "method": method, **_summarise(results)})
    return pd.DataFrame(rows)
