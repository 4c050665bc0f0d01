"""Keep measured figures in benchmarks/.work, and print them."""

import json
import time

from peers.timing import WORK


def save(name, figures):
    WORK.mkdir(exist_ok=True)
    stamped = figures | {"measured": time.strftime("%Y-%m-%d %H:%M")}
    (WORK / f"{name}.json").write_text(json.dumps(stamped, indent=1))


def load(name):
    path = WORK / f"{name}.json"
    return json.loads(path.read_text()) if path.exists() else None


def forget(name):
    (WORK / f"{name}.json").unlink(missing_ok=True)


def outcome(figures):
    """Of an estimation, in words."""
    if figures["stopped"]:
        return "stopped at the time limit"
    return f"R-hat {figures['r_hat']:.3f}, ESS {figures['ess']:,.0f}" + ", not converged" * (
        not figures["converged"]
    )


def print_table(header, rows, left=1):
    """In Markdown. The first `left` columns hold words, and the others numbers."""
    rule = ["---" if column < left else "--:" for column in range(len(header))]
    print(f"\n| {' | '.join(header)} |\n|{'|'.join(rule)}|")
    for cells in rows:
        print(f"| {' | '.join(map(str, cells))} |", flush=True)
