import numpy as np
import pandas as pd
import pytest

import dsgejax

ASSET = """
var p d; varexo e; parameters rho;
rho = 0.5;
model(linear);
  p = 0.5*p(+1) + d;
  d = rho*d(-1) + e;
end;
shocks; var e; stderr 1; end;
varobs p;
estimated_params;
  stderr e, inv_gamma_pdf, 1, 0.5;
  rho, beta_pdf, 0.5, 0.2;
end;
"""


@pytest.fixture(scope="session")
def asset_files(tmp_path_factory):
    """A two-parameter model in which p is an AR(1) with innovations σ / (1 - ρ/2), and 40 rows of it."""
    folder, series = tmp_path_factory.mktemp("asset"), [0.0]
    for shock in np.random.default_rng(0).normal(size=40):
        series.append(0.7 * series[-1] + shock)
    (folder / "asset.mod").write_text(ASSET)
    pd.DataFrame({"date": pd.period_range("1990Q1", periods=40, freq="Q"), "p": series[1:]}).to_csv(
        folder / "asset.csv", index=False
    )
    return folder / "asset.mod", folder / "asset.csv"


@pytest.fixture(scope="session")
def asset(asset_files):
    return dsgejax.Posterior(dsgejax.load_model(asset_files[0]), asset_files[1])


@pytest.fixture
def edited(asset_files, write):
    """The path of the asset model with pieces of its text replaced."""

    def edit(changes):
        text = asset_files[0].read_text()
        for old, new in changes.items():
            assert old in text
            text = text.replace(old, new)
        return write("edited.mod", text)

    return edit
