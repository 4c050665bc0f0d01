"""The commands that work on the model before them, such as `estat policy` and `bayesstats summary`.

Each becomes a `Command` under its full name. Its arguments and its options' values stay text, but for
counts, levels and lists of variables.
"""

from typing import Any

from dsgejax.errors import suggestion
from dsgejax.language.specification import Command, Specification
from dsgejax.language.stata.formulas import of_parameters, parameter_name
from dsgejax.language.stata.options import Options, each_option, unabbreviated
from dsgejax.language.stata.scanner import Span

_RESPONSES = "set Create Graph Table"
_SUBCOMMANDS = {
    "estat": "policy TRANSition STABle STEADYstate",
    "irf": _RESPONSES,
    "bayesirf": _RESPONSES,
    "forecast": "create ESTimates Solve",
    "estimates": "STOre",
    "bayesstats": "SUMMary ess",
    "bayesgraph": "DIAGnostics trace ac HISTogram KDENSity",
    **dict.fromkeys(("predict", "nlcom", "tsappend", "bayes"), ""),
}
NAMES = "estat irf bayesirf forecast ESTimates bayesstats bayesgraph predict nlcom tsappend bayes"

# Flags, and options with a value. A graph keeps any other option too, since those only style it.
_OPTIONS = {
    "estat policy": ("compact", "Level"),
    "estat transition": ("compact", "Level"),
    "estat steadystate": ("compact", "Level"),
    "irf set": ("replace clear", ""),
    "irf create": ("replace", "STep set"),
    "irf graph": ("noci", "Impulse Response IRf Level"),
    "irf table": ("noci", "Impulse Response IRf Level"),
    "forecast create": ("replace", ""),
    "forecast solve": ("", "PREfix SUFfix Begin End PERiods"),
    "bayesstats summary": ("", "CLEVel corrlag corrtol"),
    "bayesstats ess": ("", "corrlag corrtol"),
    "predict": ("xb STates Residuals", "rmse"),
    "nlcom": ("", "Level"),
    "tsappend": ("", "add"),
    "bayes": ("", "SAVing"),
}
_COUNT, _LEVEL = (1, 10_000), (10.0, 99.99)
_RANGES = {"level": _LEVEL, "clevel": _LEVEL, "corrtol": (0.0, 1.0), "corrlag": (1, 10**9)}
_RANGES |= dict.fromkeys(("step", "periods", "add"), _COUNT)


def read_command(family: str, statement: Span, spec: Specification) -> Command:
    name, rest = family, statement.word()[1]
    if choices := _SUBCOMMANDS[family]:
        word, after = rest.word()
        if not (chosen := unabbreviated(word, choices)):
            known = choices.lower().split()
            hint = f"{suggestion(word, known)} After {family} comes one of {', '.join(known)}."
            raise statement.error(f"'{family} {word}' is not supported", hint)
        name, rest = f"{family} {chosen}", after
    is_bayesian = any(each.prior for each in spec.estimated)
    if family.startswith("bayes") and not is_bayesian:
        raise statement.error(f"{family} needs a model with the bayes prefix before it")
    body, rest = rest.split(",")
    if family in ("nlcom", "bayesstats", "bayesgraph"):
        arguments = _expressions(body, spec, alone=family == "nlcom")
    elif family in ("estat", "tsappend", "bayes") and body:
        raise body.error(f"'{body}' is not expected after {name}")
    elif qualifier := body.split(r"(?=\b(if|in)\b)")[1]:
        raise qualifier.error(f"{name} takes no if or in here")
    else:
        arguments = tuple(item.text.strip('"') for item in body.items())
    return Command(name, statement.place(), spec.calibration, _options(name, rest, spec), arguments)


def _expressions(body: Span, spec: Specification, alone: bool) -> tuple[str, ...]:
    """Parameters, and formulas of them, as `labelled` reads them. None at all stands for every parameter."""
    parameters, items = spec.calibration.parameters, body.items()
    if alone and not (items and all(item.text.startswith("(") for item in items)):
        of_parameters(body, parameters)
        return (str(body),)
    texts = []
    for item in items:
        if item.text.startswith("("):
            formula = item.cut(1, -1)
            of_parameters(formula.split(r"^\w+\s*:")[1] or formula, parameters)
            texts.append(str(formula))
        elif item.text == "_all":
            texts += [each.name for each in spec.estimated]
        else:
            for name in parameter_name(item.text).split():
                of_parameters(Span(item.source, item.start, name), parameters)
                texts.append(name)
    return tuple(texts)


def _options(name: str, rest: Span, spec: Specification) -> dict[str, Any]:
    flags, valued = _OPTIONS.get(name.replace("bayesirf", "irf"), ("", ""))
    valued = valued.replace("Level", "CLEVel") if name.startswith("bayesirf") else valued
    styles: dict[str, Any] = {}
    if "graph" in name:
        text = rest.text
        for word, value, item in each_option(rest):
            if not unabbreviated(word, f"{flags} {valued}"):
                styles[word] = True if value is None else str(value)
                at = item.start - rest.start
                text = text[:at] + " " * len(item.text) + text[at + len(item.text) :]
        rest = Span(rest.source, rest.start, text)
    options = Options(rest, flags, valued)
    values: dict[str, Any] = {key: options.get(key) for key in valued.lower().split() if options.every(key)}
    shocked = [shock.removeprefix("e.") for shock in spec.shocks]
    lists = {"impulse": (shocked, "state with a shock"), "response": (list(spec.variables), "variable")}
    for key, span in values.items():
        values[key] = _variables(span, *lists[key]) if key in lists else str(span)
    return styles | dict.fromkeys(options.flags, True) | values | options.numbers(**_RANGES)


def _variables(span: Span, known: list[str], kind: str) -> tuple[str, ...]:
    for word in span.items():
        if word.text not in known:
            raise word.error(f"'{word}' is no {kind} of the model", f"Choose from {', '.join(known)}.")
    return tuple(word.text for word in span.items())
