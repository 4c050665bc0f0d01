"""The commands that work on the model before them, such as `estat policy` and `bayesstats summary`.

Each becomes a `Command` under its full name. Its arguments and its options' values stay text, but for
counts, levels and lists of variables.
"""

import re
from typing import Any

from dsgejax.errors import InputError, suggestion, warn
from dsgejax.language.specification import Command, Specification
from dsgejax.language.stata.formulas import Formula, of_parameters, parameter_name
from dsgejax.language.stata.options import DISPLAY, Options, each_option, unabbreviated
from dsgejax.language.stata.scanner import Span
from dsgejax.language.stata.syntax import before_qualifier

_RESPONSES = "set Create Graph Table"
_SUBCOMMANDS = {
    "estat": "policy TRANSition STABle STEADYstate COVariance ic vce",
    "irf": _RESPONSES,
    "bayesirf": _RESPONSES,
    "forecast": "create ESTimates Solve",
    "estimates": "STOre STATs REStore",
    "bayesstats": "SUMMary ess",
    "bayesgraph": "DIAGnostics trace ac HISTogram KDENSity",
}
NAMES = (
    "estat irf bayesirf forecast ESTimates bayesstats bayesgraph predict nlcom tsappend bayes TEst "
    "testnl lincom lrtest"
)
OPTIONAL = ("test", "testnl", "lincom", "lrtest")
_REPORTS = (*OPTIONAL, "estat covariance", "estat ic", "estat vce", "estimates stats")
"""One of these that cannot be read does not stop the file: it fails when it is reached."""
_ON_COEFFICIENTS = ("test", "testnl", "lincom", "nlcom", "estat vce")

# Flags, and options with a value. A graph keeps any other option too, since those only style it.
_TABLE = (f"post {DISPLAY[0]}", f"Level {DISPLAY[1]}")
_OPTIONS = {
    **dict.fromkeys(
        ("estat policy", "estat transition", "estat steadystate"), (f"compact {_TABLE[0]}", _TABLE[1])
    ),
    "estat covariance": (f"NOCOVariance {_TABLE[0]}", f"ADDCOVariance {_TABLE[1]}"),
    **dict.fromkeys(("estat ic", "estimates stats"), ("all AICCorrected AICCONsistent", "n df")),
    "estat vce": ("COVariance Correlation", "Format"),
    "irf set": ("replace clear", ""),
    "irf create": ("replace", "STep set"),
    "irf graph": ("noci", "Impulse Response IRf Level"),
    "irf table": ("noci STDError INDIVidual", "Impulse Response IRf Level STep TItle"),
    "bayesirf set": ("replace clear", ""),
    "bayesirf create": ("replace hpd EQUALTailed", "STep set CLEVel"),
    "bayesirf graph": ("noci nocri hpd EQUALTailed median", "Impulse Response IRf CLEVel"),
    "bayesirf table": (
        "noci nocri hpd EQUALTailed median STDDev INDIVidual",
        "Impulse Response IRf CLEVel STep TItle",
    ),
    "estimates store": ("nocopy", "Title"),
    "forecast create": ("replace", ""),
    "forecast solve": ("", "PREfix SUFfix Begin End PERiods log"),
    "bayesstats summary": ("hpd NOLEGend", "CLEVel corrlag corrtol skip"),
    "bayesstats ess": ("NOLEGend", "corrlag corrtol skip"),
    "predict": ("xb STates Residuals", "rmse DYNamic SMETHod"),
    "nlcom": (_TABLE[0], f"ITERate {_TABLE[1]}"),
    "lincom": (DISPLAY[0], _TABLE[1]),
    "test": ("Accumulate NOTest", ""),
    "testnl": ("", "ITERate"),
    "lrtest": ("Stats force", "df"),
    "tsappend": ("", "add"),
    "bayes": ("hpd NOMODELSUMMary NOHEADer", "SAVing CLEVel corrlag corrtol"),
}
_COUNT, _LEVEL = (1, 10_000), (10.0, 99.99)
_RANGES = {"level": _LEVEL, "clevel": _LEVEL, "corrtol": (0.0, 1.0), "skip": (0, 10**9)}
_RANGES |= dict.fromkeys(("step", "periods", "add"), _COUNT) | dict.fromkeys(
    ("corrlag", "n", "df"), (1, 10**9)
)


def read_command(
    family: str, statement: Span, spec: Specification, unknown: InputError | None = None
) -> Command:
    """`unknown` says why the command's text is not wholly known, if it is not."""
    name, rest = family, statement.word()[1]
    if choices := _SUBCOMMANDS.get(family):
        word, after = rest.word()
        if not (chosen := unabbreviated(word, choices)):
            known = choices.lower().split()
            hint = f"{suggestion(word, known)} After {family} comes one of {', '.join(known)}."
            raise statement.error(f"'{family} {word}' is not supported", hint)
        name, rest = f"{family} {chosen}", after
    is_bayesian = any(each.prior for each in spec.estimated)
    if family.startswith("bayes") and not is_bayesian:
        raise statement.error(f"{family} needs a model with the bayes prefix before it")
    try:
        if unknown:
            raise unknown
        body, rest = rest.split(",")
        options = _options(name, rest, spec)
        if name in _ON_COEFFICIENTS and (posted := _posted(spec)):
            options["posted"] = posted
        arguments = _arguments(name, body, spec, options)
    except InputError as error:
        if name not in _REPORTS:
            raise
        warn(f"{name} cannot be carried out: {error.message}", statement.place())
        options, arguments = {"refusal": error}, ()
    if name == "nlcom" and "posted" in options:  # an nlcom's arguments are formulas of the parameters
        options["formulas"], arguments = arguments, ()
    return Command(name, statement.place(), spec.calibration, options, arguments)


def levels_of(name: str) -> set[str]:
    """The option of this command that `set level` or `set clevel` gives a default for."""
    if name in ("bayesirf graph", "bayesirf table"):  # which go by bayesirf create
        return set()
    return {"level", "clevel"} & set(_OPTIONS.get(name, ("", ""))[1].lower().split())


def _posted(spec: Specification) -> Command | None:
    """The command whose results have taken the place of the parameters, by its option `post`."""
    last = [c for c in spec.commands if c.options.get("post") or c.name == "estimates restore"][-1:]
    return last[0] if last and last[0].options.get("post") else None


def _arguments(name: str, body: Span, spec: Specification, options: dict[str, Any]) -> tuple[str, ...]:
    def check(formula: Span) -> None:
        """Posted names are known only with the estimates."""
        if "posted" in options:
            Formula(formula)
        else:
            of_parameters(formula, spec.calibration.parameters)

    family, items = name.split()[0], body.items()
    if family in ("test", "testnl"):
        earlier = [c.arguments for c in spec.commands if c.name == "test" and options.get("accumulate")]
        differences = _hypotheses(body)
        for left, right in differences:
            check(left), check(right)  # type: ignore[func-returns-value]
        return (*(earlier[-1] if earlier else ()), *(f"{left} = {right}" for left, right in differences))
    if family == "lincom" or (family == "nlcom" and not (items and all(x.text[0] == "(" for x in items))):
        check(body.split(r"^\w+\s*:")[1] or body)
        return (str(body),)
    if family in ("nlcom", "bayesstats", "bayesgraph"):
        texts = []
        for item in items:  # none at all stands for every parameter
            if item.text.startswith("("):
                check((formula := item.cut(1, -1)).split(r"^\w+\s*:")[1] or formula)
                texts.append(str(formula))
            elif item.text == "_all":
                texts += [each.name for each in spec.estimated]
            else:
                for word in parameter_name(item.text).split():
                    check(Span(item.source, item.start, word))
                    texts.append(word)
        return tuple(texts)
    if name == "estat covariance":
        return _dated_variables(body, spec) or tuple(
            x for x in spec.variables if x not in spec.declared_states
        )
    if family in ("estat", "tsappend", "bayes") and body:
        raise body.error(f"'{body}' is not expected after {name}")
    listed, qualifier = before_qualifier(body)
    if qualifier and not (name == "predict" and re.fullmatch(r"if\s+e\(sample\)", qualifier.text)):
        raise qualifier.error(f"{name} takes no if or in here")
    if name == "estimates restore":
        stored = [c for c in spec.commands if c.name == "estimates store"]
        if not any(c.arguments == (body.text,) and not c.options["follows_post"] for c in stored):
            hint = "Move the commands that need it to below its own model."
            raise body.error(f"only the last model can be restored, and '{body}' is not its name", hint)
    if name == "estimates store":
        options["follows_post"] = bool(_posted(spec))
    return tuple(item.text.strip('"') for item in listed.items())


def _hypotheses(body: Span) -> list[tuple[Span, Span]]:
    """The sides of each equation in `a = b = c`, `(a = 1) (b = 2)` or `a b`, where both are zero."""
    items = body.items()
    if items and all(item.text[0] == "(" for item in items):
        return [pair for item in items for pair in _hypotheses(item.cut(1, -1))]
    if not body:
        raise body.error("expected a hypothesis", "Write, for example: test _b[rho] = 0.9")
    if "=" not in body.outline():
        zero = Span(body.source, body.start, "0")
        return [(body, zero)] if re.search(r"[-+*^]|\S\s*/", body.outline()) else [(x, zero) for x in items]
    sides, rest = [], body
    while rest:
        side, rest = rest.split("==?")
        sides.append(side)
    if len(sides) < 2 or not all(sides):
        raise body.error("an equation needs two sides")
    return [(sides[0], side) for side in sides[1:]]


def _options(name: str, rest: Span, spec: Specification) -> dict[str, Any]:
    flags, valued = _OPTIONS.get(name, ("", ""))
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
        if key == "addcovariance":
            values[key] = _dated_variables(span, spec)
        if key == "smethod":
            values[key] = unabbreviated(span.text, "ONEstep FIlter SMooth")
            if not values[key] or (values[key] != "onestep" and "states" not in options.flags):
                raise span.error("smethod() takes onestep; or with the option states, filter or smooth")
    for first, second in (("nocovariance", "addcovariance"), ("hpd", "equaltailed"), ("xb", "states")):
        if {first, second} <= {*options.flags, *values}:
            raise rest.error(f"{first} and {second} cannot be combined")
    return styles | dict.fromkeys(options.flags, True) | values | options.numbers(**_RANGES)


def _variables(span: Span, known: list[str], kind: str) -> tuple[str, ...]:
    for word in span.items():
        if word.text not in known:
            raise word.error(f"'{word}' is no {kind} of the model", f"Choose from {', '.join(known)}.")
    return tuple(word.text for word in span.items())


def _dated_variables(span: Span, spec: Specification) -> tuple[str, ...]:
    """As x, L.x and L2.x, from those and from L(1/2).x and L.(x p)."""
    found = []
    pattern = r"(?:([Ll]+)(\d{1,3})?(?:\((\d{1,3})(?:/(\d{1,3}))?\))?\.)?(?:\(([^()]*)\)|([^\s(]+))|\S"
    for item in re.finditer(pattern, span.text):
        names = span.cut(*item.span(5 if item[5] else 6 if item[6] else 0))
        first = len(item[1] or "") + int(item[2] or item[3] or 1) - 1
        for name in _variables(names, list(spec.variables), "variable"):
            lags = range(first, int(item[4] or first) + 1)
            found += [{0: "", 1: "L."}.get(lag, f"L{lag}.") + name for lag in lags]
    return tuple(dict.fromkeys(found))
