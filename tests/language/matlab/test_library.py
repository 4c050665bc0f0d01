"""Functions that Octave lacks, and the forms that the library refuses."""

import warnings

import numpy as np
import pytest

from dsgejax import load_model
from dsgejax.errors import DsgeWarning, InputError
from dsgejax.files.guards import read_bytes
from dsgejax.language.dynare import parse_mod
from dsgejax.language.matlab.faults import LimitError, MatlabError, Unsupported


@pytest.mark.parametrize(
    ("call", "smoothing"), [("y", 1600), ("y', 100", 100), ("y, 'Smoothing', 6.25", 6.25)]
)
def test_the_hodrick_prescott_cycle_meets_its_first_order_condition(run, call, smoothing):
    trend, cycle = run(f"y = cumsum(sin((1:30)'.^2)); [t, c] = hpfilter({call}); r = [t c];").T
    second = np.diff(np.eye(30), 2, axis=0)
    assert trend + cycle == pytest.approx(np.cumsum(np.sin(np.arange(1, 31) ** 2)))
    assert cycle == pytest.approx(smoothing * second.T @ second @ trend, abs=1e-9)


def test_lags_come_lag_by_lag_with_gaps_at_the_ends(run):
    gap = np.nan
    expected = [[gap, gap, 2, 20], [1, 10, 3, 30], [2, 20, gap, gap]]
    np.testing.assert_array_equal(run("r = lagmatrix([1 10; 2 20; 3 30], [1 -1]);"), expected)


def test_varlist_indices_finds_each_name_once(run):
    found = run("[i, n] = varlist_indices({'k'; 'y'; 'k'; 'c'}, {'y'; 'c'; 'k'}); r = [i; n];")
    assert found.tolist() == [[3], [1], [2], [3]]


@pytest.mark.parametrize(
    ("call", "fault"),
    [
        ("varlist_indices({'k'}, {'y'})", MatlabError),
        ("hpfilter([1; NaN; 3; 4])", Unsupported),
        ("hpfilter((1:9)', 'FilterType', 'one-sided')", Unsupported),
        ("regress([1; 2; 3], ones(3, 2))", Unsupported),
        ("quantile(1:9, 3)", Unsupported),
        ("conv([1 2], [1; 2])", Unsupported),
        ("triu(@sin)", Unsupported),
        ("sub2ind([2 2], 3, 1)", MatlabError),
        ("prctile(1:3, 101)", MatlabError),
        ("meshgrid(1:1e5)", LimitError),
        ("toeplitz(1:1e5)", LimitError),
        ("repelem(1:9, 1e9)", LimitError),
        ("lagmatrix(1:1e5, 1:1e5)", LimitError),
    ],
)
def test_other_forms_are_refused(run, call, fault):
    with pytest.raises(fault):
        run(f"r = {call};")


def test_a_link_that_became_a_file_is_named(tmp_path):
    (tmp_path / "data.csv").write_text("../raw/data.csv")
    with pytest.raises(InputError, match="only the name of another file"):
        read_bytes(tmp_path / "data.csv")


def test_a_pointer_of_git_lfs_is_named(run, tmp_path):
    (tmp_path / "data.mat").write_text("version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 1\n")
    with pytest.raises(InputError, match="git lfs pull"):
        read_bytes(tmp_path / "data.mat")
    with pytest.raises(InputError, match="Git LFS"):
        run("load data\nr = y;", folder=tmp_path)


def test_a_field_of_the_users_own_is_not_taken_for_a_slip():
    with pytest.warns(DsgeWarning, match=r"options_.groups is no known field .* ignored\.$"):
        parse_mod("var y; varexo e; model; y = e; end;\noptions_.groups = 1;")


@pytest.mark.parametrize(
    ("line", "message"),
    [("", "'beta' has no value here"), ("load absent", "there is no file absent.mat")],
)
def test_a_variable_with_a_functions_name_is_reported_as_a_variable(tmp_path, line, message):
    text = f"var y; varexo e; parameters a;\n{line}\nset_param_value('a', beta);\nmodel; y = a*e; end;"
    (tmp_path / "m.mod").write_text(text)
    with warnings.catch_warnings(action="ignore"), pytest.raises(InputError, match=message):
        load_model(tmp_path / "m.mod").solve()


def test_a_script_in_place_of_a_local_is_explained():
    with pytest.raises(InputError, match="Write each line of ratios.m here"):
        parse_mod("var y; varexo e; model;\n#ratios;\ny = e; end;")


def test_opening_a_pool_of_workers_changes_nothing(tmp_path):
    pool = "pool = gcp('nocreate');\nif isempty(pool)\nparpool('local', 8);\nend\n"
    with warnings.catch_warnings(action="error"):
        (tmp_path / "m.mod").write_text(f"var y; varexo e; parameters a;\n{pool}a = 2;\nmodel; y = a*e; end;")
        assert load_model(tmp_path / "m.mod").parameters["a"] == 2
