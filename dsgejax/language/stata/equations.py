"""The equations of `dsge` and `dsgenl`, in the timing that the solver takes.

Stata's state x is known when a period starts, but for its shock. So `F.x`, the value that is planned for
the next period, is a variable of this one, and x = L.F.x + e.x. Every variable keeps Stata's date, and the
solver's rule in the lags of the `F.x` is Stata's policy and transition matrix.
"""

from dataclasses import dataclass, field

from dsgejax.errors import suggestion
from dsgejax.language.derivative import gradients
from dsgejax.language.expression import ZERO, Expression, apply, substitute, symbol, symbols
from dsgejax.language.shifts import MAX_SHIFT, Auxiliaries
from dsgejax.language.specification import Equation
from dsgejax.language.stata.formulas import Formula, Scalars, scalar_number
from dsgejax.language.stata.options import Options
from dsgejax.language.stata.scanner import Span

ROLES = ("observed", "unobserved", "endostate", "exostate")
_PLANNED = "F."


@dataclass
class System:
    """The equations as they are written, and the role of each variable."""

    roles: dict[str, str] = field(default_factory=dict)
    declared: dict[str, Span] = field(default_factory=dict)
    sides: list[tuple[Formula, Formula]] = field(default_factory=list)

    def named(self, *roles: str) -> tuple[str, ...]:
        return tuple(name for name, role in self.roles.items() if role in roles)

    @property
    def formulas(self) -> list[Formula]:
        return [side for pair in self.sides for side in pair]

    def declare(self, word: Span, role: str) -> None:
        if word.text in self.roles:
            line = self.declared[word.text].place().line
            raise word.error(f"'{word}' already has its equation or its role, on line {line}")
        self.roles[word.text], self.declared[word.text] = role, word

    def add(self, equation: Span) -> Formula:
        """Read `left = right`, where nothing on the right is zero, and return the left side."""
        left, right = equation.split("=")
        if not left or left.text == equation.text:
            raise equation.error("an equation needs a left side and an equals sign")
        self.sides.append((Formula(left), Formula(right)))
        return self.sides[-1][0]

    def check_names(self, remedy: str, scalars: Scalars) -> None:
        """A name that is no variable of the model may be a scalar."""
        for formula in self.formulas:
            words = (word for name, word in formula.variables.items() if name in scalars.keys() - self.roles)
            formula.fill_in({word.text: scalar_number(word, scalars) for word in words})
            for name, word in formula.variables.items():
                if name not in self.roles:
                    hint = f"{suggestion(name, self.roles)} {remedy} A parameter needs braces: {{{name}}}."
                    raise word.error(f"'{name}' is no variable of the model", hint)
            for name, word in formula.parameters.items():
                if not (word.text.startswith("{") and name.isidentifier()):
                    raise word.error(f"'{word}' is not a parameter's name in braces, such as {{beta}}")
            if any(abs(leaf.shift) > MAX_SHIFT for leaf in symbols([formula.expression])):
                raise formula.span.error(f"leads and lags may reach {MAX_SHIFT} periods at most")

    def timed(self, in_logs: bool) -> tuple[tuple[Equation, ...], dict[str, Expression]]:
        """The solver's equations, and the steady state of each variable that was added for them."""
        states, auxiliaries = self.named("endostate", "exostate"), Auxiliaries()

        def planned(leaf: Expression) -> Expression:
            is_planned = leaf.op == "variable" and leaf.name in states and leaf.shift > 0
            return symbol("variable", _PLANNED + leaf.name, leaf.shift - 1) if is_planned else leaf

        residuals = substitute((left.expression - right.expression for left, right in self.sides), planned)
        equations = [
            Equation(residual, left.span.place(), f"{left.span} = {right.span}")
            for residual, (left, right) in zip(residuals, self.sides, strict=True)
        ]
        used = {leaf.name for leaf in symbols(residuals) if leaf.op == "variable"}
        for name, word in self.declared.items():
            if (needed := _PLANNED + name if name in states else name) not in used:
                raise word.error(f"no equation holds {needed}")
        for name in states:
            value = symbol("variable", _PLANNED + name, -1)
            if self.roles[name] == "exostate":
                shock = symbol("shock", f"e.{name}")
                value = value * apply("exp", shock) if in_logs else value + shock
            auxiliaries.levels[_PLANNED + name] = symbol("variable", name)
            equations.append(Equation(symbol("variable", name) - value, self.declared[name].place()))
        return tuple(auxiliaries.shorten(equations)), auxiliaries.levels


def linear_system(groups: list[Span], scalars: Scalars) -> System:
    """`dsge`: each equation belongs to the variable on its left, and its options give the role."""
    system = System()
    for group in groups:
        equation, rest = group.split(",")
        flags = Options(rest, "state noshock UNOBServed").flags
        left = system.add(equation)
        leaves = [leaf for leaf in symbols([left.expression]) if leaf.op == "variable"]
        if len(leaves) != 1 or leaves[0].shift != ("state" in flags):
            raise left.span.error(
                "the left side must hold one variable: F.x in a state's equation, and plain y in a control's",
                "A state's equation has the option state, as in (F.u = {rho}*u, state).",
            )
        if "noshock" in flags and "state" not in flags:
            raise rest.error("only a state's equation has a shock to leave out", "Write: state noshock.")
        if "state" in flags:
            role = "endostate" if "noshock" in flags else "exostate"
        else:
            role = "unobserved" if "unobserved" in flags else "observed"
        system.declare(left.variables[leaves[0].name], role)
    system.check_names(
        "Give it an equation of its own; if that is on the next line, end this one with ///.", scalars
    )
    for formula in system.formulas:
        _require_linear(formula)
    return system


def _require_linear(formula: Formula) -> None:
    variables = {leaf for leaf in symbols([formula.expression]) if leaf.op == "variable"}
    slopes = gradients([formula.expression], variables)[0]
    if nonlinear := [leaf.name for leaf in symbols(slopes.values()) if leaf in variables]:
        raise formula.variables[nonlinear[0]].error(
            f"this equation is not linear in '{nonlinear[0]}'", "Use dsgenl for a nonlinear model."
        )
    if substitute([formula.expression], lambda leaf: ZERO if leaf in variables else leaf)[0] is not ZERO:
        raise formula.span.error(
            "this equation has a term without a variable",
            "The variables of dsge have mean zero, and the data are demeaned: leave the constant out.",
        )


def nonlinear_system(command: Span, groups: list[Span], options: Options, scalars: Scalars) -> System:
    """`dsgenl`: the command's options give the roles."""
    system = System()
    for role in ROLES:
        for names in options.every(role):
            for word in names.items():
                system.declare(word, role)
    lists = ", ".join(f"{role}()" for role in ROLES)
    for group in groups:
        equation, rest = group.split(",")
        if rest:
            raise rest.error("an equation of dsgenl takes no options", f"List the variables in {lists}.")
        system.add(equation)
    system.check_names(f"List it in one of {lists}.", scalars)
    if len(groups) != len(system.roles):
        raise command.error(f"there are {len(groups)} equations for {len(system.roles)} variables")
    return system
