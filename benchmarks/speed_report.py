"""The tables and the plot of speed.py, from the figures that its parts saved."""

from statistics import mean, median
from typing import NamedTuple

from matplotlib.figure import Figure
from rounds import ratio

from dsgejax.report.panels import BLUE, GREY, INK, WIDTH

BATCHES = (8, 32)
TASKS = [f"{kind}/{width}" for kind in ("likelihood", "gradient") for width in (1, *BATCHES)]
KINDS = {"likelihood": "Likelihood", "gradient": "With the gradient"}
LIKELIHOOD_TARGETS = [
    ("likelihood", BATCHES, "gEconpy", 40),
    ("likelihood", BATCHES, "Dynare", 150),
    ("gradient", BATCHES, "gEconpy", 75),
    ("likelihood", (1,), "gEconpy", 20),
    ("gradient", (1,), "gEconpy", 35),
]
START_TARGETS = {"cold": ("Cold start", 1500), "warm": ("With a warm cache", 700)}
PRODUCTS = {
    "large_blas": "A 1024×1024 product by OpenBLAS",
    "large_xla": "The same by XLA",
    "small_xla": "20×20 products in batches of 8 by XLA",
}


class Target(NamedTuple):
    title: str
    unit: str
    target: float
    measured: float
    least: float
    greatest: float
    is_cost: bool = False
    """Whether less is better."""
    converged: bool = True

    @property
    def reached(self):
        """The speed as a share of the target's."""
        return self.target / self.measured if self.is_cost else self.measured / self.target

    @property
    def verdict(self):
        return "did not converge" if not self.converged else "met" if self.reached >= 1 else "missed"


def fastest(times, kind, widths):
    """The name of the fastest of those batches, and its seconds a point in each round."""
    each = {width: [seconds / width for seconds in times[f"dsgejax {kind}/{width}"]] for width in widths}
    best = min(each, key=lambda width: ratio(each[width], each[widths[0]])[0])
    return "one point" if best == 1 else f"batch of {best}", each[best]


def _around(function, dynare):
    """A figure at the mean of Dynare's time before and after, and the range that those two give."""
    return function(mean(dynare)), *sorted(map(function, dynare))


def _rate_and_cost(draws):
    """Our effective draws a second, and the draws of a random walk for each effective one."""
    ours, walk = draws["default"], draws["rwmh"]
    return ours["worst_ess"] / ours["seconds"], walk["draws"] / walk["worst_ess"]


def targets(figures):
    if "likelihood" in figures:
        times = figures["likelihood"]["seconds"]
        for kind, widths, peer, target in LIKELIHOOD_TARGETS:
            batch, ours = fastest(times, kind, widths)
            yield Target(
                f"{KINDS[kind]}, {batch}", f"× {peer}", target, *ratio(times[f"{peer} {kind}"], ours)
            )
    if "draws" in figures:
        rate, cost = _rate_and_cost(figures["draws"])
        measured = _around(lambda seconds: rate * cost * seconds, figures["draws"]["dynare"])
        yield Target("Effective draws a second", "× Dynare", 1000, *measured)
    for name, (title, target) in START_TARGETS.items() if "start" in figures else ():
        run = figures["start"][name]
        measured = _around(lambda seconds, run=run: run["seconds"] / seconds, run["dynare"])
        converged = run["r_hat"] <= 1.01 and run["ess"] >= 400
        yield Target(title, " Dynare likelihoods", target, *measured, True, converged)


def milliseconds(times, kind):
    """The median time a point of every program that has this kind of task."""
    ours = dict(fastest(times, kind, widths) for widths in (BATCHES, (1,)))
    rows = {f"dsgejax, {batch}": seconds for batch, seconds in ours.items()}
    rows |= {turn.split()[0]: seconds for turn, seconds in times.items() if turn.split()[1] == kind}
    return dict(sorted(((name, 1e3 * median(each)) for name, each in rows.items()), key=lambda row: row[1]))


def _print_likelihood(part):
    times, operations = part["seconds"], part["facts"]["dsgejax"]["operations"]
    for kind, title in KINDS.items():
        rows = milliseconds(times, kind).items()
        print(f"{title}, ms a point:", "; ".join(f"{name} {value:.3g}" for name, value in rows))
    (batch, ours), (_, single) = (fastest(times, "likelihood", widths) for widths in (BATCHES, (1,)))
    for name, facts in part["facts"].items():
        line = f"  {name}: {facts['log_likelihood']:.6f}"
        if theirs := times.get(f"{name} likelihood"):
            line += (
                f"; we are {ratio(theirs, ours)[0]:.0f}× in a batch, {ratio(theirs, single)[0]:.0f}× alone"
            )
        print(line, *([f"({facts['note']})"] if "note" in facts else []), facts["versions"])
    rates = [operations["likelihood"] / seconds for seconds in ours]
    print(
        f"The likelihood takes {operations['likelihood'] / 1e6:.2f} million floating-point operations, "
        f"at {median(rates) / 1e9:.1f} GFlop/s in a {batch}. On the same core:"
    )
    for task, title in PRODUCTS.items():
        peak = [operations[task] / seconds for seconds in times[f"dsgejax {task}"]]
        print(f"  {title}: {median(peak) / 1e9:.1f} GFlop/s, of which we reach {ratio(rates, peak)[0]:.0%}")


def _print_draws(part):
    (rate, cost), seconds, walk = _rate_and_cost(part), mean(part["dynare"]), part["rwmh"]
    print(
        f"Effective draws a second of the worst parameter, on one core after the warm-up: {rate:.1f}.\n"
        f"  Dynare's {1 / (cost * seconds):.4f} is derived: one likelihood a draw, {1e3 * seconds:.1f} ms, "
        f"and the {cost:.0f} draws for each effective one in our random walk of {walk['draws']:,} "
        f"(acceptance {walk['acceptance']:.2f})."
    )


def _print_start(part):
    for name, (title, _) in START_TARGETS.items():
        run = part[name]
        print(
            f"{title}, two cores, no report: {run['seconds']:.0f} s, {run['peak_bytes'] / 1e9:.2f} GB, "
            f"R-hat up to {run['r_hat']:.4f}, ESS at least {run['ess']:.0f}; "
            f"Dynare's likelihood took {1e3 * mean(run['dynare']):.1f} ms"
        )
        print("  Seconds by stage:", ", ".join(f"{stage} {seconds}" for stage, seconds in run["stages"]))


def _rounded(value):
    return f"{value:,.{int(value < 100)}f}"


def print_figures(figures):
    print("| | Target | Measured | Range | |\n|---|--:|--:|--:|---|")
    for row in targets(figures):
        print(
            f"| {row.title} | {row.target:,}{row.unit} | {_rounded(row.measured)} "
            f"| {_rounded(row.least)} to {_rounded(row.greatest)} | {row.verdict} |"
        )
    print("\nThe range is over the rounds, or between Dynare's times before and after a long run.")
    print("This Dynare runs on Octave, which is slower than MATLAB.")
    for name, part in figures.items():
        print(f"\n[{name}, measured {part['measured']}]")
        {"likelihood": _print_likelihood, "draws": _print_draws, "start": _print_start}[name](part)


def _label_rows(axes, title, names):
    axes.set_title(title, loc="left", fontsize=10, fontweight="bold", color=INK)
    axes.set_yticks(range(len(names)), names, fontsize=9)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(GREY)
    axes.tick_params(axis="y", length=0)
    axes.tick_params(axis="x", which="both", labelsize=8, color=GREY)


def _dot(axes, x, y, color, label):
    axes.axhline(y, color=GREY, linewidth=0.5, alpha=0.3, zorder=0)
    axes.plot(x, y, "o", color=color, markersize=8)
    behind = {"color": "white", "pad": 1}
    axes.annotate(label, (x, y), (8, 0), textcoords="offset points", fontsize=8.5, va="center", bbox=behind)


def plot(figures):
    figure = Figure(figsize=(WIDTH, 3.6), layout="constrained")
    figure.get_layout_engine().set(wspace=0.08, hspace=0.08)
    panels = figure.subplot_mosaic([[kind] for kind in KINDS], height_ratios=[2, 1])
    times = {kind: milliseconds(figures["likelihood"]["seconds"], kind) for kind in KINDS}
    everything = [value for rows in times.values() for value in rows.values()]
    for kind, rows in times.items():
        axes = panels[kind]
        _label_rows(axes, KINDS[kind], [name.replace("Dynare", "Dynare on Octave") for name in rows])
        axes.set(xscale="log", xlim=(min(everything) / 2, max(everything) * 4))
        axes.xaxis.set_major_formatter("{x:g}")
        for y, (name, value) in enumerate(rows.items()):
            _dot(axes, value, y, BLUE if name.startswith("dsgejax") else GREY, f"{value:.3g}")
    panels["gradient"].set_xlabel("Milliseconds a point on one core (log scale)", fontsize=9)
    return figure
