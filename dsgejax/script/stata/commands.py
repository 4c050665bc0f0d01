"""What carries out each command of a Stata file."""

from dsgejax.analysis import stata_reports
from dsgejax.script.stata import draws as stata_draws
from dsgejax.script.stata import models as stata
from dsgejax.script.stata import responses as stata_responses
from dsgejax.script.state import Executor

EXECUTORS: dict[str, Executor] = {
    **dict.fromkeys(("dsge", "dsgenl"), (stata.dsge, None)),
    **dict.fromkeys(stata_reports.COMMANDS, (stata.table, None)),
    "estat stable": (stata.estat_stable, None),
    "lrtest": (stata.lrtest, None),
    "estimates stats": (stata.estimates_stats, None),
    "estimates restore": (stata.estimates_restore, None),
    "predict": (stata.predict, None),
    "estimates store": (stata.estimates_store, None),
    "tsappend": (stata.tsappend, None),
    "forecast create": (stata.forecast_create, None),
    "forecast estimates": (stata.forecast_estimates, None),
    "forecast solve": (stata.forecast_solve, None),
    "bayes": (stata_draws.bayesstats, "hpd clevel corrlag corrtol nomodelsummary noheader"),
    **dict.fromkeys(("bayesstats summary", "bayesstats ess"), (stata_draws.bayesstats, None)),
    **{
        f"bayesgraph {kind}": (stata_draws.bayesgraph, "")
        for kind in ("diagnostics", "trace", "ac", "histogram", "kdensity")
    },
    **{
        f"{family} {word}": executor
        for family in ("irf", "bayesirf")
        for word, executor in {
            "set": (stata_responses.irf_set, None),
            "create": (stata_responses.irf_create, None),
            "table": (stata_responses.irf_show, None),
            "graph": (
                stata_responses.irf_show,
                "impulse response irf level clevel noci nocri hpd equaltailed median",
            ),
        }.items()
    },
}
