"""A pytest plugin that holds every call in the numerical code to the shapes in its types.

    python -m pytest -p tests.shape_checker tests/linalg tests/statespace

It needs beartype. An axis has one length throughout a call, in the fields of named tuples too. Only shapes
and dtypes are checked: NumPy's arrays may stand for JAX's, and other types are left to mypy.
"""

from collections.abc import Sequence
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin

from beartype import BeartypeConf, beartype
from jaxtyping import AbstractArray, install_import_hook

PACKAGES = ["dsgejax.linalg", "dsgejax.statespace", "dsgejax.var"]


def shapes_in(hint, otherwise=object):
    """The hint with each named tuple spelled out, and with `otherwise` for a type that has no shape."""
    origin, arguments = get_origin(hint), get_args(hint)
    if isinstance(hint, type) and issubclass(hint, AbstractArray):
        return hint.dtype[Any, hint.dim_str]
    if hasattr(origin or hint, "_fields"):
        given = dict(zip(getattr(origin, "__parameters__", ()), arguments, strict=True))
        fields = (origin or hint).__annotations__.values()
        return tuple[*(shapes_in(given.get(field, field)) for field in fields)]
    if origin in (Union, UnionType):
        members = [shapes_in(member, member if member in (NoneType, float) else None) for member in arguments]
        return Union[*filter(None, members)] if any(map(_is_shaped, members)) else otherwise
    if origin in (tuple, list, Sequence):
        return origin[*(each if each is ... else shapes_in(each) for each in arguments)]
    return otherwise


def _is_shaped(hint):
    return hint not in (None, NoneType, float)


def check(function):
    """jaxtyping calls this on a stand-in with the function's signature."""
    function.__annotations__ = {name: shapes_in(hint) for name, hint in function.__annotations__.items()}
    return beartype(function, conf=BeartypeConf(is_pep484_tower=True))


install_import_hook(PACKAGES, f"{__name__}.check")
