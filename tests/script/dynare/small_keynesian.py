"""A model with a constant, a second lag and a lagged shock, and the data on which Dynare 5.3 ran it."""

import json

import pandas as pd

MODEL = """var y p r a; varexo e u m; parameters rho;
rho = 0.7;
model;
y - 2 = 0.3*(y(+1) - 2) + 0.4*(y(-1) - 2) + 0.1*(y(-2) - 2) - 0.5*(r - p(+1)) + a;
p = 0.6*p(+1) + 0.3*p(-1) + 0.1*(y - 2) + u + 0.4*u(-1);
r = 0.5*r(-1) + 0.9*p + m;
a = rho*a(-1) + e;
end;
initval; y = 2; end;
shocks; var e; stderr 0.5; var u; stderr 0.3; var m; stderr 0.2; end;
"""
OBSERVED = MODEL + "varobs y p; shocks; var p; stderr 0.4; end;\n"
DATA = pd.DataFrame(
    {
        "y": [2.09, 1.13, 1.22, 3.43, 2.81, 3.62, 3.56, 2.57, 1.01, -0.22, 0.49, 1.17, 1.42, 2.40],
        "p": [1.28, 1.24, 0.0, 0.59, 1.21, 0.94, -0.13, -0.32, -1.93, -1.68, -1.44, -2.16, -0.80, -1.05],
    }
)


def carry_out(cli, write, text, *more, name="m.mod"):
    """The results of each command, all of which must succeed, and the warnings as one text."""
    write("d.csv", DATA.to_csv(index=False))
    outcome = cli("run", write(name, text), "--json", *more)
    answer = json.loads(outcome.out or "{}")
    assert {entry["status"] for entry in answer.get("commands", ())} == {"done"}, outcome.err
    return [entry["results"] for entry in answer["commands"]], "\n".join(answer["warnings"])


def failure(cli, write, text):
    write("d.csv", DATA.to_csv(index=False))
    outcome = cli("run", write("m.mod", text))
    assert outcome.status
    return outcome.err
