"""One `dsge` or `dsgenl` command, with or without `bayes:`, as a specification."""

import re
from collections.abc import Mapping

import numpy as np

from dsgejax.errors import InputError, warn
from dsgejax.language.constraints import Constraint, restrict
from dsgejax.language.expression import symbol
from dsgejax.language.specification import (
    Advice,
    Calibration,
    Command,
    Estimated,
    PriorStatement,
    Specification,
)
from dsgejax.language.stata.equations import ROLES, System, linear_system, nonlinear_system
from dsgejax.language.stata.formulas import Scalars, known_parameter, parameter_name, read_constraint
from dsgejax.language.stata.macros import UNKNOWN
from dsgejax.language.stata.options import DISPLAY, Options, number_in, unabbreviated
from dsgejax.language.stata.priors import read_bayes
from dsgejax.language.stata.scanner import Span
from dsgejax.language.stata.syntax import before_qualifier, read_qualifier

# All after the first line of each steer only Stata's own search, checks and display.
_FLAGS = (
    "solve NOIDencheck Robust NODEMean "
    "post NOLOg LOg DIFficult TRace GRADient showstep HESSian SHOWTOLerance NONRTOLerance "
    f"NOCNSReport {DISPLAY[0]}"
)
_VALUED = (
    "from CONSTraints vce Level ITERate "
    f"TECHnique TOLerance LTOLerance NRTOLerance QTOLerance IDTOLerance LINTOLerance {DISPLAY[1]}"
)
_FEW_ITERATIONS = 50
MOST_CONSTRAINTS = 1999


def read_model(
    command: Span,
    bayes: Span | None,
    defined: Mapping[int, Span],
    data: Mapping[str, object],
    scalars: Scalars,
) -> Specification:
    """`defined` are the constraints so far, and `data` the options that earlier commands have set.

    The result has yet to be given the file's name, text and folder.
    """
    word, rest = command.word()
    body, rest = rest.split(",")
    listed, qualifier = before_qualifier(body)
    groups = _groups(command, listed)
    if word == "dsge":
        options, system = Options(rest, _FLAGS, _VALUED), linear_system(groups, scalars)
    else:
        options = Options(rest, f"{_FLAGS} LINEARapprox", f"{_VALUED} {' '.join(ROLES)}")
        system = nonlinear_system(command, groups, options, scalars)
    in_logs = word == "dsgenl" and "linearapprox" not in options.flags
    if not system.named("exostate"):
        raise command.error("the model has no shock", "At least one state must have one.")

    where = _parameters(system)
    deviations = {f"sd(e.{name})": system.declared[name] for name in system.named("exostate")}
    priors, settings = read_bayes(bayes, where, deviations) if bayes else ({}, {})
    starts = {name: round(0.2 + 0.01 * n, 2) for n, name in enumerate(where, 1)} | dict.fromkeys(
        deviations, 1.0
    )
    where |= deviations
    constraints = _constraints(options, defined, where, scalars)
    starts, fixed = _starting_values(
        starts, system, options, priors, constraints, settings.pop("initial", {})
    )
    if bayes:
        where = {name: span for name, span in where.items() if name not in fixed}
        _check_bayes(bayes, options, where, priors, constraints)
        constraints = ()

    shocks = tuple(f"e.{name}" for name in system.named("exostate"))
    calibration = Calibration(
        starts,
        {(shock, shock): symbol("parameter", f"sd({shock})") ** 2 for shock in shocks},
        dict.fromkeys(system.roles, 1.0) if word == "dsgenl" else {},
    )
    inference = _inference(options, is_bayesian=bool(bayes))
    settings = {**data, **_rows(qualifier), **inference, **settings, "constraints": constraints}
    # The data of dsgenl are deviations, so its steady state stays out of them even if their mean does not.
    settings |= {"nodemean": True} if "nodemean" in options.flags and word == "dsgenl" else {}
    settings["prefilter"] = int("nodemean" not in options.flags or word == "dsgenl")
    settings |= {"complete_ends": True, "loglinear": in_logs, "logdata": True}
    settings["prior_trunc"] = 0.0  # unlike Dynare, Stata keeps a prior's far tails
    equations, auxiliaries = system.timed(in_logs)
    estimated = (
        Estimated(
            name, span.place(), starts[name], 0.0 if name in deviations else None, None, priors.get(name)
        )
        for name, span in where.items()
    )
    return Specification(
        name="",
        text="",
        folder=None,
        variables=(*system.named("observed", "unobserved"), *system.named("endostate", "exostate")),
        auxiliaries=auxiliaries,
        shocks=shocks,
        equations=equations,
        calibration=calibration,
        linear=word == "dsge",
        loglinear=in_logs,
        observables=system.named("observed"),
        observables_place=command.place(),
        estimated=tuple(estimated),
        commands=(Command("estimation", command.place(), calibration, settings, spelling=word),),
        declared_states=system.named("endostate", "exostate"),
        advice=_advice(in_logs),
    )


def _advice(in_logs: bool) -> Advice:
    return Advice(
        no_observables="Leave a control observed.",
        missing_series="A control that has no data needs the option unobserved.",
        prior_example="bayes, prior({rho}, beta(7, 3)): dsge ...",
        other_values="from() or --set",
        no_steady_state="Check the equations, or give the parameters other values with from() or --set."
        + " A steady state that is not positive needs the option linearapprox." * in_logs,
    )


def _rows(qualifier: Span) -> dict[str, int]:
    """A plain `in`, so that the user can change one end of it. The data decide any other qualifier."""
    if UNKNOWN.search(qualifier.text):
        return {}
    condition, rows, _ = read_qualifier(qualifier)
    if condition or not rows or rows[0] < 0 or not (rows[1] == -1 or rows[1] >= rows[0]):
        return {}
    return {"first_obs": rows[0]} | ({"nobs": rows[1] - rows[0] + 1} if rows[1] > 0 else {})


def _groups(command: Span, listed: Span) -> list[Span]:
    """What each pair of parentheses holds."""
    items = listed.items()
    stray = next((item for item in items if not item.text.startswith("(")), None)
    if stray or not items:
        hint = "Each equation stands in parentheses, options follow a comma, and /// continues a line."
        raise (stray or command).error("expected an equation", hint)
    return [item.cut(1, -1) for item in items]


def _parameters(system: System) -> dict[str, Span]:
    """In order of first appearance."""
    where: dict[str, Span] = {}
    for formula in system.formulas:
        where |= {name: word for name, word in formula.parameters.items() if name not in where}
    return where


def _constraints(
    options: Options, defined: Mapping[int, Span], parameters: Mapping[str, Span], scalars: Scalars
) -> tuple[Constraint, ...]:
    constraints = []
    for listed in options.every("constraints"):
        for item in re.finditer(r"[^\s,]+", listed.text):
            word = listed.cut(*item.span())
            first, last = word.split("[-/]")
            low, high = (int(number_in(end, 1, MOST_CONSTRAINTS)) for end in (first, last or first))
            for index in range(min(low, high), max(low, high) + 1):
                if index not in defined:
                    hint = f"Define it above, as in: constraint {index} _b[beta] = 0.96"
                    raise word.error(f"there is no constraint {index}", hint)
                constraints.append(read_constraint(defined[index], parameters, scalars))
    return tuple(constraints)


def _starting_values(
    defaults: dict[str, float],
    system: System,
    options: Options,
    priors: Mapping[str, PriorStatement],
    constraints: tuple[Constraint, ...],
    initial: Mapping[str, float],
) -> tuple[dict[str, float], set[str]]:
    """Those stated, else the priors' means, else Stata's defaults; and which the constraints fix."""
    stated = {name: value for formula in system.formulas for name, value in formula.starts.items()}
    stated |= _from(options.get("from"), list(defaults)) | dict(initial)
    means = {name: prior.mean for name, prior in priors.items() if prior.mean is not None}
    names, values = list(defaults), np.array(list((defaults | means | stated).values()))
    restriction = restrict(names, constraints, {}, keep=stated)
    fixed = {name for name, row in zip(names, restriction.basis, strict=True) if not row.any()}
    return dict(zip(names, restriction.complete(values[restriction.free]).tolist(), strict=True)), fixed


def _from(rest: Span | None, names: list[str]) -> dict[str, float]:
    """Names with values, of which `skip` passes over strangers; or with `copy`, every value in order."""
    how = rest and re.search(r",\s*(copy|skip)$", rest.text)
    if rest and how:
        rest = rest.cut(0, how.start())
        if how[1] == "copy" and re.match(r"[-+.\d]", rest.text):
            values = [number_in(rest.cut(*item.span())) for item in re.finditer(r"[^\s,]+", rest.text)]
            if len(values) != len(names):
                raise rest.error(f"expected {len(names)} values, for {', '.join(names)}")
            return dict(zip(names, values, strict=True))
    stated = {}
    while rest:
        word, rest = rest.split("=")
        if not rest:
            raise word.error(
                "from() takes names with their values, not a matrix", "Write from(beta=0.96 rho=0.8)."
            )
        value, rest = rest.split(r"[\s,]+")
        if (name := parameter_name(word.text)) in names or not (how and how[1] == "skip"):
            stated[known_parameter(name, word, names)] = number_in(value)
    return stated


def _check_bayes(
    bayes: Span,
    options: Options,
    free: Mapping[str, Span],
    priors: Mapping[str, PriorStatement],
    constraints: tuple[Constraint, ...],
) -> None:
    for constraint in constraints:
        if not free.keys().isdisjoint(constraint.weights):
            hint = "To tie parameters together, write one in terms of the others in the equations."
            raise InputError("under bayes a constraint can only fix a parameter", constraint.place, hint)
    if missing := [name for name in free if name not in priors]:
        hint = f"Add one for each, as in prior({{{missing[0]}}}, beta(7, 3)); only sd(e.*) have a default."
        raise free[missing[0]].error(f"there is no prior for {', '.join(missing)}", hint)
    if "solve" in options.flags:
        raise bayes.error("bayes cannot be combined with the option solve")


def _inference(options: Options, is_bayesian: bool) -> dict[str, bool | float]:
    settings: dict[str, bool | float] = dict.fromkeys(
        options.flags & {"solve", "noidencheck", "robust"}, True
    )
    if (vce := options.get("vce")) is not None:
        if not (kind := unabbreviated(vce.text, "oim Robust")):
            raise vce.error(f"vce({vce}) is not supported", "Choose vce(oim) or vce(robust).")
        settings["robust"] = kind == "robust"
    if (limit := options.get("iterate")) is not None and not is_bayesian:
        if not (count := number_in(limit, 0, 10**9)):
            settings["solve"] = True
        elif count < _FEW_ITERATIONS:
            warn(
                f"the search goes on to the maximum, where Stata's may stop after {count} iterations",
                limit.place(),
            )
    levels = options.numbers(level=(10.0, 99.99))
    return settings | levels | ({"clevel": levels["level"]} if levels and is_bayesian else {})
