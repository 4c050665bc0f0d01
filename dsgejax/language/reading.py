"""From a file in any language, or a bundled name, to its specifications."""

import re
from collections.abc import Mapping
from pathlib import Path

from dsgejax.errors import InputError, Place, as_dict, as_path, suggestion, warn
from dsgejax.language.dynare import parse_mod, read_mod
from dsgejax.language.source import read_text
from dsgejax.language.specification import Specification

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


def read_specifications(
    source: str | Path, defines: Mapping[str, object] | None = None, external_steady_state: bool = False
) -> tuple[Specification, ...]:
    """Every model of the file, in order, or the one that "nk.do:2" or "nk.do:NAME" chooses.

    `defines` are macro variables. With `external_steady_state` the file's own steady state is not read.
    """
    path, choice = _locate(source)
    if path.suffix.lower() == ".do" or (path.suffix.lower() != ".mod" and _is_do_file(read_text(path))):
        if defines:
            raise InputError("a .do file has no macro variables to define", Place(str(path)))
        models = _parse_do(read_text(path), path.stem, path)
        return models if choice is None else (_choose(models, choice, path),)
    macros = {
        name: str(value).lower() if isinstance(value, bool) else str(value)
        for name, value in as_dict("defines", defines).items()
    }
    return (read_mod(path, macros, external_steady_state),)


def read_specification(
    source: str | Path, defines: Mapping[str, object] | None = None, external_steady_state: bool = False
) -> Specification:
    """The last of them, which is the one that the file leaves in force."""
    *earlier, last = read_specifications(source, defines, external_steady_state)
    if earlier:
        first = f"{_locate(source)[0].name}:1"
        message = f"this model is used, as the last of {len(earlier) + 1}. For the first, write {first}"
        warn(message, last.observables_place)
    return last


def parse_specification(text: str, name: str = "model") -> Specification:
    """From the `text` of a specification."""
    return _parse_do(text, name)[-1] if _is_do_file(text) else parse_mod(text, name)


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


def _is_do_file(text: str) -> bool:
    from dsgejax.language.stata import is_do_file  # a .mod file should not wait for this import

    return is_do_file(text)


def _parse_do(text: str, name: str, path: Path | None = None) -> tuple[Specification, ...]:
    from dsgejax.language.stata import parse_do

    return parse_do(text, name, path)


def _locate(source: str | Path) -> tuple[Path, str | None]:
    """The file, and what follows its name to choose one of its models."""
    file = source if isinstance(source, str) else str(as_path("source", source))
    chosen = re.fullmatch(r"(.*\.do):(\w+)", file, re.IGNORECASE)
    return (find_model(chosen[1]), chosen[2]) if chosen else (find_model(file), None)


def _choose(models: tuple[Specification, ...], choice: str, path: Path) -> Specification:
    known = {str(number): spec for number, spec in enumerate(models, 1)}
    for spec in models:
        known |= {name: spec for c in spec.commands if c.name == "estimates store" for name in c.arguments}
    if choice not in known:
        raise InputError(
            f"there is no model '{choice}'", Place(str(path)), f"Choose from {', '.join(known)}."
        )
    return known[choice]
