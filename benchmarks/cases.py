"""The models and samples of models.py. Each case writes what it needs in a folder, and returns two paths."""

import re

import numpy as np
import pandas as pd
from rounds import HERE

import dsgejax
from checks.public import Missing, find

EXAMPLES = HERE.parent / "dsgejax" / "examples"
SW07 = EXAMPLES / "sw07.mod"
AUTHORS_DATA = "DSGE_mod/Smets_Wouters_2007/usmodel_data.mat"
SERIES = ["dy", "dc", "dinve", "labobs", "pinfobs", "dw", "robs"]
ROWS, COUNTRIES = 230, 12

COUNTRY_VARIABLES = "output consumption inflation rate wage hours cost demand technology"
COUNTRY_SHOCKS = {"e_demand": 0.3, "e_technology": 0.6, "e_cost": 0.15, "e_rate": 0.2}
COUNTRY = """
    consumption_{i} = (habit*consumption_{i}(-1) + consumption_{i}(+1)
        - (1 - habit)*(rate_{i} - inflation_{i}(+1))/sigma)/(1 + habit) + demand_{i};
    output_{i} = (1 - openness)*consumption_{i} + openness*(0.6*consumption_{east} + 0.4*consumption_{west});
    output_{i} = technology_{i} + hours_{i};
    wage_{i} = hours_{i}/frisch + sigma*(consumption_{i} - habit*consumption_{i}(-1))/(1 - habit);
    cost_{i} = (1 - openness)*(wage_{i} - technology_{i}) + openness*(wage_{west} - technology_{west});
    inflation_{i} = (indexation*inflation_{i}(-1) + 0.99*inflation_{i}(+1) + {stiffness}*kappa*cost_{i})
        / (1 + 0.99*indexation) + e_cost_{i};
    rate_{i} = smoothing*rate_{i}(-1) + (1 - smoothing)*(response*inflation_{i} + 0.1*output_{i})
        + e_rate_{i};
    demand_{i} = rho_demand*demand_{i}(-1) + e_demand_{i};
    technology_{i} = rho_technology*technology_{i}(-1) + e_technology_{i};
"""
COMMON = {"habit": 0.6, "sigma": 1.5, "openness": 0.2, "frisch": 1, "indexation": 0.4, "kappa": 0.05}
COMMON |= {"smoothing": 0.75, "response": 1.8, "rho_demand": 0.6, "rho_technology": 0.9}


def smets_wouters_sample(folder):
    """The authors' 230 rows, if they are among the public files of docs/checks.md."""
    try:
        return _saved(folder, dsgejax.load_data(find(AUTHORS_DATA))[SERIES])
    except Missing as absence:
        print(f"{absence}, so the bundled data are repeated to fill {ROWS} rows.")
    table = pd.read_csv(EXAMPLES / "sw07.csv", index_col=0)
    return _saved(folder, table.iloc[np.arange(ROWS) % len(table)])


def _saved(folder, table):
    table.to_csv(folder / "data.csv", index=False)
    return folder / "data.csv"


def _written(folder, text):
    (folder / "model.mod").write_text(text)
    return folder / "model.mod"


def _with_simulated(folder, path, rows):
    model = dsgejax.load_model(path)
    paths = dsgejax.simulate(model, rows, variables=model.observables).endogenous
    return path, _saved(folder, paths.isel(path=0).to_pandas().T)


def small(folder):
    """An-Schorfheide"""
    return EXAMPLES / "an_schorfheide.mod", EXAMPLES / "an_schorfheide.csv"


def nonlinear(folder):
    """Nonlinear, numerical steady state"""
    return _with_simulated(folder, HERE / "model_files" / "nonlinear.mod", ROWS)


def large(folder):
    """A ring of New Keynesian countries"""
    ring = range(COUNTRIES)

    def everywhere(names):
        return " ".join(f"{name}_{i}" for i in ring for name in names.split())

    sizes = {f"{shock}_{i}": size for i in ring for shock, size in COUNTRY_SHOCKS.items()}
    estimated = {f"stderr {shock}": size for shock, size in sizes.items()} | COMMON
    neighbours = [{"i": i, "east": (i + 1) % COUNTRIES, "west": (i - 1) % COUNTRIES} for i in ring]
    lines = [
        f"var {everywhere(COUNTRY_VARIABLES)};",
        f"varexo {' '.join(sizes)};",
        f"parameters {' '.join(COMMON)};",
        *(f"{name} = {value};" for name, value in COMMON.items()),
        "model(linear);",
        *(COUNTRY.format(**each, stiffness=0.5 + each["i"] / COUNTRIES) for each in neighbours),
        "end;\nshocks;",
        *(f"var {shock}; stderr {size};" for shock, size in sizes.items()),
        "end;\nestimated_params;",
        *(
            f"{name}, {0.95 * value:g}, gamma_pdf, {value}, {value / 10:g};"
            for name, value in estimated.items()
        ),
        f"end;\nvarobs {everywhere('output inflation rate')};",
    ]
    return _with_simulated(folder, _written(folder, "\n".join(lines)), ROWS)


def regions(folder):
    """Four regions with two sectors each"""
    return _with_simulated(folder, HERE / "model_files" / "regions.mod", ROWS)


def missing(folder):
    """Smets-Wouters, missing values"""
    table = pd.read_csv(smets_wouters_sample(folder))
    table = table.mask(np.random.default_rng(0).random(table.shape) < 0.02)  # Scattered holes,
    table.loc[:39, "dw"] = np.nan  # a series that starts late,
    table.loc[len(table) - 2 :, ["dy", "dc", "dinve"]] = np.nan  # and a ragged edge.
    return SW07, _saved(folder, table)


def errors(folder):
    """Smets-Wouters, measurement errors"""
    text = SW07.read_text()
    observables = re.search(r"^varobs (.*);", text, re.MULTILINE)[1].split()
    sizes = "".join(f"\n    var {name}; stderr 0.1;" for name in observables)
    priors = "".join(f"\n    stderr {name}, 0.1, inv_gamma_pdf, 0.1, 2;" for name in observables)
    text = text.replace("\nshocks;", "\nshocks;" + sizes)
    text = text.replace("\nestimated_params;", "\nestimated_params;" + priors)
    return _written(folder, text), smets_wouters_sample(folder)


def long(folder):
    """Smets-Wouters, ten times the rows"""
    return _with_simulated(folder, SW07, 10 * ROWS)


CASES = {case.__name__: case for case in (small, nonlinear, large, regions, missing, errors, long)}
