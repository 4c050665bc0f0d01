"""Where estimation starts."""

import posixpath
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
from jaxtyping import Float

from dsgejax.errors import InputError, warn
from dsgejax.files.mat import load_plain
from dsgejax.inference.priors.joint import Priors
from dsgejax.language.constraints import Constraint, Restriction, restrict
from dsgejax.language.specification import Estimated
from dsgejax.likelihood.settings import Settings
from dsgejax.likelihood.var_design import is_var_parameter
from dsgejax.model.model import Model


def starting_values(
    model: Model, priors: Priors, settings: Settings, stated: Sequence[Estimated] | None = None
) -> Float[np.ndarray, " parameters"]:
    """In order of precedence: the user's own values, the mode file, the stated start, the prior mean.

    `stated` is what the file estimates, and so what its mode file holds, if the model has been changed.
    """
    values = dict(zip(priors.names, priors.means(), strict=True))
    values |= {each.name: each.initial for each in priors.estimated if each.initial is not None}
    if settings.get("mode_file") and not values.keys() <= model.overrides.keys():
        stated = model.spec.estimated if stated is None else stated
        values |= _mode_file(model, tuple(each.name for each in stated), settings)
    values |= model.overrides
    assigned = {line.target.name for line in model.spec.steady_state_model}
    for each in priors.estimated:
        if each.name in assigned:
            raise InputError(f"'{each.name}' is estimated, but steady_state_model overwrites it", each.place)
        if np.isnan(values[each.name]):
            values[each.name] = model.parameters[each.name]
        if not np.isfinite(values[each.name]):
            raise InputError(f"'{each.name}' has neither a starting value nor a prior", each.place)
    return np.array([values[name] for name in priors.names], dtype=float)


def constrained_start(
    model: Model,
    names: tuple[str, ...],
    theta: Float[np.ndarray, " parameters"],
    constraints: Sequence[Constraint],
    apart: Collection[str] = (),
) -> tuple[Restriction, Float[np.ndarray, " parameters"]]:
    """What the constraints leave free of the model's own parameters, and starting values that meet them.

    The parameters `apart` are a likelihood's own, as is any of a DSGE-VAR's that the file estimates.
    """
    restriction = restrict(names, constraints, model.parameters, keep=model.overrides)
    met = restriction.complete(theta[restriction.free])
    for name, before, after in zip(names, theta, met, strict=True):
        if name in model.overrides and not np.isclose(before, after, 1e-9, 1e-12):
            warn(f"'{name}' is set to {before:g}, but the constraints make it {after:g}")
    own = np.array(
        [not (names[i] in apart or is_var_parameter(names[i])) for i in restriction.free], dtype=bool
    )
    free = np.array(restriction.free, dtype=int)
    offset = restriction.offset + restriction.basis[:, ~own] @ met[free[~own]]
    return Restriction(free[own].tolist(), offset, restriction.basis[:, own]), met


def _mode_file(model: Model, names: tuple[str, ...], settings: Settings) -> dict[str, float]:
    """Dynare's `xparam1`: in the order of the estimated parameters, or else as `parameter_names` says."""
    stem = str(settings.get("mode_file")).replace("\\", "/").removesuffix(".mat")
    paths = [Path(folder, f"{stem}.mat") for folder in (model.spec.folder or "", *model.spec.programs.path)]
    path = next(filter(Path.is_file, paths), paths[0])
    if not path.is_file():
        warn(
            f"the mode file {path.name} is missing, so the starting values are those of estimated_params",
            settings.place,
        )
        return {}
    if posixpath.normpath(f"{stem}.mat") in model.spec.programs.written:
        warn(
            f"the model's MATLAB writes the mode file {path.name}, which dsgejax does not do. "
            "The starting values are those of the copy on the disk",
            settings.place,
        )
    try:
        content = load_plain(path, ["xparam1", "parameter_names"])
        values = np.asarray(content["xparam1"], dtype=float).ravel()
    except (InputError, KeyError, TypeError, ValueError) as error:
        hint = "It must be a MATLAB file, saved with -v7 or earlier, that holds the vector xparam1."
        cause = error.message if isinstance(error, InputError) else repr(error)
        raise InputError(f"cannot read the mode file {path}: {cause}", settings.place, hint) from error
    if "parameter_names" in content:
        stored = [str(name).strip() for name in np.atleast_1d(content["parameter_names"])]
        by_name = dict(zip(stored, values, strict=False))
        found = {name: by_name[label] for name in names for label in _dynare_labels(name) if label in by_name}
        if absent := [name for name in names if name not in found]:
            warn(f"the mode file {path.name} has no value for {', '.join(absent)}", settings.place)
        return found
    if len(values) != len(names):
        raise InputError(
            f"the mode file {path.name} holds {len(values)} values, "
            f"but {len(names)} parameters are estimated",
            settings.place,
            "Remove the option mode_file to start from estimated_params.",
        )
    return dict(zip(names, values, strict=True))


def _dynare_labels(name: str) -> tuple[str, ...]:
    return name, name.removeprefix("stderr ")
