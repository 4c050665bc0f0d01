"""The options of a file's `estimation` command that decide the likelihood."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from dsgejax.errors import InputError, Place, warn
from dsgejax.language.experiment import recursive_samples
from dsgejax.language.specification import Specification

_OTHER_LIKELIHOODS = {
    "heteroskedastic_filter": "shocks of changing variance",
}


@dataclass(frozen=True)
class Settings:
    """The file's options, with the user's own choices over them."""

    options: Mapping[str, Any]
    chosen: frozenset[str]
    place: Place | None

    def get(self, name: str, default: Any = None) -> Any:
        return self.options.get(name, default)

    def source(self, name: str) -> Place | None:
        """Where the file sets the option, unless the user has overridden it."""
        return None if name in self.chosen or name not in self.options else self.place

    def count(self, name: str, default: Any, allowed: range) -> Any:
        value = self.get(name, default)
        if value is not default and not (isinstance(value, Integral) and int(value) in allowed):
            span = f"from {allowed.start} to {allowed.stop - 1}"
            raise InputError(f"{name} must be a whole number {span}, not {value}", self.source(name))
        return value


def read_settings(spec: Specification, **choices: object) -> Settings:
    """`choices` that are None leave the file's option as it is."""
    command = spec.command("estimation")
    options, place = (dict(command.options), command.place) if command else ({}, None)
    for name, what in _OTHER_LIKELIHOODS.items():
        if options.get(name):
            raise InputError(
                f"the option {name} asks for {what}, which dsgejax does not have",
                place,
                "Remove it to use the Kalman likelihood with the stated priors.",
            )
    if options.get("order", 1) != 1:
        warn(f"the file asks for order={options['order']}, but dsgejax solves to first order", place)
    if options.get("diffuse_filter"):
        options["lik_init"] = 3
    chosen = {name: value for name, value in choices.items() if value is not None}
    if "sample" in chosen and chosen.keys() & {"first_obs", "nobs"}:
        raise InputError("give either a sample, or first_obs and nobs, but not both")
    if samples := recursive_samples(options, place):
        options |= samples[-1]
        if len(samples) > 1 and not chosen.keys() & {"sample", "first_obs", "nobs"}:
            last = ", ".join(f"{name}={value}" for name, value in samples[-1].items())
            message = (
                f"the file estimates on {len(samples)} samples in turn, and this uses the last ({last})."
            )
            warn(f"{message} `dsgejax run` does them all.", place)
    return Settings(options | chosen, frozenset(chosen), place)
