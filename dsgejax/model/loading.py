"""From a file or a bundled name to a model."""

from collections.abc import Mapping
from pathlib import Path

from dsgejax.language.reading import EXAMPLES as EXAMPLES
from dsgejax.language.reading import find_model as find_model
from dsgejax.language.reading import parse_specification, read_specification
from dsgejax.model.equations import Equations
from dsgejax.model.model import Model
from dsgejax.model.steady.given import SteadyState


def load_model(
    source: str | Path,
    *,
    defines: Mapping[str, object] | None = None,
    steady_state: SteadyState | None = None,
) -> Model:
    """Read a Dynare `.mod` file, a Stata `.do` file, or a bundled example.

    Args:
        source: The file, with or without its extension, or the name of a bundled model such as "sw07".
            Of a `.do` file's models the last is meant, as it is the one that Stata is left with. "nk.do:2"
            asks for the second, and "nk.do:NAME" for the one that `estimates store NAME` follows.
        defines: Values of macro variables, as Dynare's `-D` sets them.
        steady_state: Takes the place of a `_steadystate.m` file: a function from a dict of the parameters
            to a dict of every variable's level, which may also set parameters. For estimation it must be
            written with `jax.numpy`.

    Returns:
        The model at the file's calibration. Nothing is solved yet.

    Raises:
        InputError: If the file cannot be read. The message gives the line.

    Examples:
        >>> dsgejax.load_model("an_schorfheide").observables
        ('ygr', 'infl', 'int')
    """
    spec = read_specification(source, defines, external_steady_state=steady_state is not None)
    return Model(spec, Equations(spec, steady_state))


def model_from_text(text: str, name: str = "model") -> Model:
    """The model of a `Specification.text`."""
    spec = parse_specification(text, name)
    return Model(spec, Equations(spec))
