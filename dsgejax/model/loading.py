"""From a file or a bundled name to a model."""

import re
from collections.abc import Mapping
from pathlib import Path

from dsgejax.errors import InputError, Place, as_dict, as_path, suggestion, warn
from dsgejax.language.dynare import parse_mod, read_mod
from dsgejax.language.source import read_text
from dsgejax.language.specification import Specification
from dsgejax.language.stata import is_do_file, parse_do
from dsgejax.model.equations import Equations
from dsgejax.model.model import Model
from dsgejax.model.steady.given import SteadyState

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


def load_model(
    source: str | Path,
    *,
    defines: Mapping[str, object] | None = None,
    steady_state: SteadyState | None = None,
) -> Model:
    """Read a Dynare `.mod` file, a Stata `.do` file, or a bundled example such as "sw07".

    Of a `.do` file's models the last is meant, as it is the one that Stata is left with. "nk.do:2" asks
    for the second, and "nk.do:NAME" for the one that `estimates store NAME` follows.

    `defines` sets macro variables, as Dynare's `-D` does. `steady_state` takes the place of a
    `_steadystate.m` file: a function from a dict of the parameters to a dict of every variable's
    level, which may also set parameters. For estimation it must be written with `jax.numpy`.
    """
    file, choice = source if isinstance(source, str) else str(as_path("source", source)), None
    if chosen := re.fullmatch(r"(.*\.do):(\w+)", file, re.IGNORECASE):
        file, choice = chosen.groups()
    path = find_model(file)
    if path.suffix.lower() == ".do" or (path.suffix.lower() != ".mod" and is_do_file(read_text(path))):
        if defines:
            raise InputError("a .do file has no macro variables to define", Place(str(path)))
        spec = _choose(parse_do(read_text(path), path.stem, path), choice, path)
        return Model(spec, Equations(spec, steady_state))
    macros = {
        name: str(value).lower() if isinstance(value, bool) else str(value)
        for name, value in as_dict("defines", defines).items()
    }
    spec = read_mod(path, macros, external_steady_state=steady_state is not None)
    return Model(spec, Equations(spec, steady_state))


def model_from_text(text: str, name: str = "model") -> Model:
    """The model of a `Specification.text`, in either language."""
    spec = parse_do(text, name)[-1] if is_do_file(text) else parse_mod(text, name)
    return Model(spec, Equations(spec))


def _choose(models: tuple[Specification, ...], choice: str | None, path: Path) -> Specification:
    if choice is None:
        if len(models) > 1:
            warn(
                f"this model is used, as the last of {len(models)}. For the first, write {path.name}:1",
                models[-1].observables_place,
            )
        return models[-1]
    known = {str(number): spec for number, spec in enumerate(models, 1)}
    for spec in models:
        known |= {name: spec for c in spec.commands if c.name == "estimates store" for name in c.arguments}
    if choice not in known:
        raise InputError(
            f"there is no model '{choice}'", Place(str(path)), f"Choose from {', '.join(known)}."
        )
    return known[choice]


def find_model(source: str | Path) -> Path:
    """The user's file, with or without its extension, before a bundled one of that name."""
    bundled = {path.stem: path for path in sorted(EXAMPLES.iterdir()) if path.suffix in (".mod", ".do")}
    if "\n" in str(source):
        raise InputError("expected the name of a model file, not its text", hint="Save it as a .mod file.")
    try:
        for path in (Path(f"{source}{suffix}").expanduser() for suffix in ("", ".mod", ".do")):
            if path.is_file():
                return path
    except (OSError, RuntimeError) as error:  # a name that is too long, or an unknown ~user
        raise InputError(f"cannot look for the model file: {error!s:.200}") from None
    if str(source) in bundled:
        return bundled[str(source)]
    hint = f"{suggestion(Path(source).stem, bundled)} The bundled examples are {', '.join(bundled)}."
    raise InputError(f"there is no model file '{source}'", hint=hint.strip())
