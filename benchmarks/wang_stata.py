"""Run the Stata commands of Qunyong Wang (undated), and print each of his figures beside ours.

    python benchmarks/wang_stata.py [CASE ...]

StataCorp's two data sets are among the public files of docs/checks.md, in the folder that
DSGEJAX_PUBLIC_MODELS names.
The output is Markdown. The exit status is 1 if any figure misses its tolerance.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

import dsgejax
from checks.public import Missing
from checks.stata import CASES, STARTS, do_file
from dsgejax.analysis.bayesstats import bayesstats
from dsgejax.analysis.delta_method import policy_matrix
from dsgejax.estimation.estimate import estimate
from dsgejax.estimation.evidence import log_evidence
from dsgejax.estimation.maximum_likelihood import maximize_likelihood
from dsgejax.model.stability import stability
from dsgejax.posterior.identification.identify import identify

DRAWS, CHAINS = 10_000, 4


def table(header, rows):
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(x if isinstance(x, str) else f'{x:.7g}' for x in row)} |")
    print()


def estimates(printed, ours):
    """Print (estimate, standard error) pairs side by side, and return the largest gap of each kind."""
    table(
        ["", "Printed", "Ours", "Printed s.e.", "Ours"],
        ([k, x, ours[k][0], s, ours[k][1]] for k, (x, s) in printed.items()),
    )
    return np.max(
        [[abs(ours[k][0] - x) / s, abs(ours[k][1] / s - 1)] for k, (x, s) in printed.items()], axis=0
    )


def maximum_likelihood(model, case):
    printed = case["printed"]
    fit = maximize_likelihood(dsgejax.Posterior(model), starts=STARTS.get(case["name"]))
    verdict = f"log likelihood {printed['loglik']} printed, {fit.log_likelihood:.8g} ours"
    agrees = float(f"{fit.log_likelihood:.8g}") == printed["loglik"]
    pairs = {name: (row["coef"], row["se"]) for name, row in printed["params"].items() if "se" in row}
    if not pairs:
        return agrees, verdict
    ours = {name: row.to_numpy() for name, row in fit.parameters.iterrows()}
    for name, row in printed.get("policy_coef_se", {}).items():
        pairs |= {f"policy {name}, {state}": pair for state, pair in row.items()}
    ours |= {
        f"policy {name}, {state}": row.to_numpy() for (name, state), row in policy_matrix(fit).iterrows()
    }
    gaps = estimates(pairs, ours)
    verdict += f"; estimates within {gaps[0]:.3%} of a s.e., and s.e. within {gaps[1]:.3%}"
    return agrees and gaps.max() < 0.01, verdict


def eigenvalues(model, case):
    printed, found = sorted(case["printed"]["eigenvalues"], key=abs), stability(model)
    ours = [float(f"{root:.4g}") for root in found.roots["real"]]
    table(["Printed", "Ours"], zip(printed, ours, strict=True))
    agrees = ours == [root if abs(root) < 1e10 else np.inf for root in printed] and not found.saddle_path
    return (
        agrees,
        f"{found.roots['stable'].sum()} stable eigenvalues of {len(ours)}, for {found.states} states",
    )


def identification(model, case):
    groups = identify(model).unidentified
    return groups == [["kappa", "gamma"]], f"not identified: kappa and gamma printed, {groups} ours"


def bayes(model, case):
    printed, exact = case["printed"], case["recomputed"]
    result = estimate(dsgejax.Posterior(model), sampler="adaptive", chains=CHAINS, draws=DRAWS)
    ours, sources = bayesstats(result, list(printed["posterior"])), (printed["posterior"], exact["posterior"])
    table(
        ["", "Printed mean", "Recomputed", "Ours", "MCSE", "Printed s.d.", "Recomputed", "Ours"],
        (
            [name, *(f"{x:.4f}" for x in (*(s[name]["mean"] for s in sources), row["mean"], row["mcse"]))]
            + [f"{x:.4f}" for x in (*(s[name]["sd"] for s in sources), row["sd"])]
            for name, row in ours.iterrows()
        ),
    )
    evidence = log_evidence(result).loc["bridge", "log_evidence"]
    gap = max(
        abs(row["mean"] - exact["posterior"][name]["mean"]) / row["mcse"] for name, row in ours.iterrows()
    )
    return gap < 4, (
        f"means within {gap:.1f} MCSE of the recomputed; efficiency {ours['efficiency'].min():.3f} or more; "
        f"log evidence {printed['log_marginal_likelihood']:.2f} printed, "
        f"{exact['log_marginal_likelihood']:.2f} recomputed, {evidence:.2f} ours"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help="by default, all")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"there is no case {', '.join(unknown)}: choose from {', '.join(CASES)}")
    special = {"stability_fails": eigenvalues, "identification_fails": identification}
    special |= dict.fromkeys(("bayes_nk", "bayes_rbc"), bayes)
    verdicts = []
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.cases or CASES:
            try:
                case, path = CASES[name], do_file(name, Path(folder), real=True)
            except Missing as absence:
                parser.error(f"{absence}: see docs/checks.md")
            commands = "\n".join(case["commands"])
            print(f"## {name}\n\n```stata\n{commands}\n```\n")
            agrees, verdict = special.get(name, maximum_likelihood)(dsgejax.load_model(path), case)
            print(f"{verdict}\n", flush=True)
            verdicts.append([name, "yes" if agrees else "NO", verdict])
    print("## Summary\n")
    table(["Case", "Agrees", ""], verdicts)
    return any(agrees == "NO" for _, agrees, _ in verdicts)


if __name__ == "__main__":
    sys.exit(main())
