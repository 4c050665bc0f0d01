"""Our writer of netCDF files against xarray's, down to what HDF5 stores."""

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from dsgejax.estimation.netcdf import write_netcdf


def tree():
    draws = np.random.default_rng(0).normal(size=(2, 5))
    first = {
        "stderr π": (("chain", "draw"), np.where(draws > 1, np.nan, draws)),
        "diverging": (("chain", "draw"), draws > 0),
        "steps": (("draw", "chain"), np.arange(10, dtype=np.int32).reshape(2, 5).T),
        "one": 0.5,
        "flag": True,
    }
    second = {"prior": ("name", ["beta(0.5, 0.2)", "", "実質"]), "square": (("name", "bare"), np.eye(3))}
    return xr.DataTree.from_dict(
        {
            "/": xr.Dataset(attrs={"version": 1, "text": "é\n" * 40_000, "empty": ""}),
            "first": xr.Dataset(first, {"chain": [0, 1], "draw": np.arange(5.0)}, {"height": np.nan}),
            "second": xr.Dataset(second, {"name": pd.Index(["a", "b", "ç"]), "chain": [7]}),
        }
    )


def contents(path):
    found = {}

    def note(name, item):
        references = "DIMENSION_LIST", "REFERENCE_LIST", "_NCProperties"
        found[name] = {key: repr(item.attrs[key]) for key in item.attrs if key not in references}
        if isinstance(item, h5py.Dataset):
            found[name] |= {"": (item.dtype, item.shape, repr(item.fillvalue), repr(item[()]))}
            found[name] |= {"axes": [[scale.name for scale in axis.values()] for axis in item.dims]}

    with h5py.File(path) as file:
        note("/", file)
        file.visititems(note)
    return found


def test_a_plain_tree_is_stored_as_xarray_stores_it(tmp_path, monkeypatch):
    tree().to_netcdf(tmp_path / "theirs.nc", engine="h5netcdf")
    monkeypatch.setattr(xr.DataTree, "to_netcdf", None)
    write_netcdf(tree(), tmp_path / "ours.nc")
    assert contents(tmp_path / "ours.nc") == contents(tmp_path / "theirs.nc")
    with xr.open_datatree(tmp_path / "ours.nc", engine="h5netcdf") as stored:
        xr.testing.assert_identical(stored, tree())
        assert stored["first"]["stderr π"].encoding["fletcher32"]


@pytest.mark.parametrize(
    "added",
    [
        xr.Dataset({"when": ("row", pd.date_range("2000", periods=2))}),
        xr.Dataset({"x": ("row", [1.0, 2.0], {"units": "percent"})}),
        xr.Dataset({"x": ("row", [1.0, 2.0])}, {"label": ("row", ["a", "b"])}),
        xr.Dataset({"x": (("row", "state"), np.zeros((2, 0)))}),
        xr.Dataset(attrs={"names": ["a", "b"]}),
    ],
)
def test_what_a_user_adds_to_a_run_is_kept(added, tmp_path):
    whole = tree()
    whole["own"] = added
    write_netcdf(whole, tmp_path / "run.nc")
    with xr.open_datatree(tmp_path / "run.nc", engine="h5netcdf") as stored:
        xr.testing.assert_identical(stored, whole)
