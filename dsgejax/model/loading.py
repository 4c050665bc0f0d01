"""From a file or a bundled name to a model."""

from collections.abc import Mapping
from pathlib import Path

from dsgejax.errors import InputError, suggestion
from dsgejax.language.dynare import read_mod
from dsgejax.model.equations import Equations
from dsgejax.model.model import Model
from dsgejax.model.steady_given import SteadyState

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


def load_model(
    source: str | Path,
    *,
    defines: Mapping[str, object] | None = None,
    steady_state: SteadyState | None = None,
) -> Model:
    """Read a Dynare `.mod` file, or a bundled example such as "sw07".

    `defines` sets macro variables, as Dynare's `-D` does. `steady_state` takes the place of a
    `_steadystate.m` file: a function from a dict of the parameters to a dict of every variable's
    level, which may also set parameters. For estimation it must be written with `jax.numpy`.
    """
    macros = {
        name: str(value).lower() if isinstance(value, bool) else str(value)
        for name, value in (defines or {}).items()
    }
    spec = read_mod(find_model(source), macros, external_steady_state=steady_state is not None)
    return Model(spec, Equations(spec, steady_state))


def find_model(source: str | Path) -> Path:
    """The user's file, with or without its extension, before a bundled one of that name."""
    bundled = {path.stem: path for path in sorted(EXAMPLES.glob("*.mod"))}
    for path in (Path(source).expanduser(), Path(f"{source}.mod").expanduser()):
        if path.is_file():
            return path
    if str(source) in bundled:
        return bundled[str(source)]
    hint = f"{suggestion(Path(source).stem, bundled)} The bundled examples are {', '.join(bundled)}."
    raise InputError(f"there is no model file '{source}'", hint=hint.strip())
