"""The marginal likelihoods of time-varying VARs by variant and lag length, with each cell kept as a run."""

import shutil
import sys
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from dsgejax.arguments import check_choice, check_count
from dsgejax.errors import InputError, SolutionError, collecting, warn
from dsgejax.estimation.run_folder import discard_report, save_run
from dsgejax.estimation.summary import save_summary
from dsgejax.estimation.tvp.estimate import Settings, checked_settings, estimate_sample
from dsgejax.estimation.tvp.result import evidence_of
from dsgejax.estimation.tvp.summary import tvp_summary
from dsgejax.inference.samplers import checkpoint
from dsgejax.var.tvp.priors import VARIANTS
from dsgejax.var.tvp.sample import VarSample, read_sample

LAGS = (1, 2, 3, 4)
_FAILED = {
    "log_evidence": np.nan,
    "mcse": np.nan,
    "reliable": False,
    "converged": False,
    "draws": 0,
    "biased_harmonic_mean": np.nan,
}


def compare_tvp_vars(
    data: str | Path | pd.DataFrame,
    columns: Sequence[str] | None = None,
    lags: Sequence[int] = LAGS,
    *,
    variants: Sequence[str] = tuple(VARIANTS),
    intercept: bool = True,
    sample: str | None = None,
    prior: Mapping[str, float] | None = None,
    chains: int = 4,
    draws: int | None = None,
    warmup: int = 500,
    seed: int = 0,
    folder: str | Path | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> pd.DataFrame:
    """Compare time-varying VARs by their marginal likelihoods, on the periods that the longest lag leaves.

    Args:
        data: A file or a DataFrame, as `load_data` takes it.
        columns: The series, by default all.
        lags: The lag lengths to compare.
        variants: Those of "constant", "coefficients", "volatility" and "all" to compare.
        intercept: Whether each equation has a constant.
        sample: The periods that count, as in `tvp_var`.
        prior: Settings to change, as in `tvp_var`.
        chains: The number of chains.
        draws: Kept draws in each chain. By default the chains run until they have converged.
        warmup: Sweeps that each chain drops at its start.
        seed: The same seed gives the same draws on the same machine.
        folder: Where each model is saved as a run, such as `all-2`. A comparison that it already holds goes
            on, and finished models are not estimated again.
        overwrite: Whether to replace that comparison instead.
        progress: Whether to show progress on standard error.

    Returns:
        A row for each of `lags` and `variant`. The columns are `log_evidence`, its error `mcse`, whether it
        is `reliable` and the chains `converged`, their `draws`, `biased_harmonic_mean`, and the `probability`
        of each model under equal prior odds.

    Examples:
        >>> variants = ["constant", "volatility"]
        >>> odds = dsgejax.compare_tvp_vars("an_schorfheide", ["int"], [1], variants=variants, progress=False)
        >>> list(odds.index), round(float(odds["probability"].sum()), 6)
        ([(1, 'constant'), (1, 'volatility')], 1.0)
    """
    settings = checked_settings(prior, chains, draws, warmup, seed)
    orders, kinds = (list(x) if pd.api.types.is_list_like(x) else [x] for x in (lags, variants))  # type: Any, Any
    if not orders or not kinds:
        raise InputError("a comparison takes at least one lag length and one variant")
    for order, variant in product(orders, kinds):
        check_count("lags", order, 0)
        check_choice("variant", variant, VARIANTS)
    cells = list(product(sorted(set(map(int, orders))), dict.fromkeys(kinds)))
    rows, home = read_sample(data, columns, cells[-1][0], intercept, sample), Path(folder) if folder else None
    identity = settings.identity(rows) | {"the model": "tvp-compare", "draws": settings.draws}
    if home and not overwrite and not checkpoint.has_checkpoint(home):
        for path in (path for order, variant in cells if (path := home / f"{variant}-{order}").exists()):
            raise InputError(f"{path} exists already", hint="Choose another folder, or pass --overwrite.")
    with checkpoint.Checkpoint(home, identity, overwrite) as store:
        found = dict(store.state)  # a cell that was begun is None
        for order, variant in cells:
            if found.get(name := f"{variant}-{order}"):
                continue
            if progress:
                print(f"Variant '{variant}', {order} lag{'s' * (order != 1)}", file=sys.stderr)
            restart, found[name] = name not in found, None
            store.save(found)
            found[name] = _cell(
                rows.with_lags(order), variant, settings, home and home / name, restart, progress
            )
            store.save(found)
            if home and (home / name / checkpoint.FOLDER).exists():
                shutil.rmtree(home / name / checkpoint.FOLDER)
    index = pd.MultiIndex.from_tuples(cells, names=["lags", "variant"])
    table = pd.DataFrame([found[f"{variant}-{order}"] for order, variant in cells], index, list(_FAILED))
    table.attrs["periods"] = [str(period) for period in rows.counted.index[[0, -1]]]
    _warn_of_cells(table, rows)
    return table.assign(probability=softmax(table["log_evidence"].to_numpy()))


def _cell(
    sample: VarSample, variant: str, settings: Settings, folder: Path | None, restart: bool, progress: bool
) -> dict[str, Any]:
    try:
        with collecting():  # the run stores its warnings, and the table has their flags
            result = estimate_sample(sample, variant, settings, folder, restart, progress)
    except SolutionError as error:
        warn(f"{variant}-{sample.lags} cannot be estimated: {error}")
        return _FAILED
    if folder:
        save_run(result, folder, overwrite=True)
        discard_report(folder)
        save_summary(tvp_summary(result), folder)
    chains = {"converged": bool(result.attrs["converged"]), "draws": result["posterior"].sizes["draw"]}
    return evidence_of(result) | chains


def _warn_of_cells(table: pd.DataFrame, sample: VarSample) -> None:
    for note in sample.with_lags(int(table.index[0][0])).cautions:
        warn(note)
    for flag, problem in (
        ("converged", "the chains have not converged"),
        ("reliable", "the evidence is missing, or its importance weights are too uneven to trust"),
    ):
        if failing := [f"{variant}-{order}" for order, variant in table.index[~table[flag]]]:
            warn(f"{problem} in {', '.join(failing)}")
