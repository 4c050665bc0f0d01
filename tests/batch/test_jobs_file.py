"""Reading a jobs file: what it expands to, how a job is known again, and what a slip is told."""

import shutil

import numpy as np
import pandas as pd
import pytest
import scipy.io

from dsgejax.batch.expansion import expand
from dsgejax.batch.job import Failure
from dsgejax.batch.plan import read_plan
from dsgejax.batch.worker import _Shape
from dsgejax.errors import InputError

ONE = 'model = "mean.mod"\ndata = "d1.csv"\n'


def ids(path):
    return [row.job.id for row in expand(path)]


def test_every_combination_is_a_job(jobs):
    rows = expand(jobs('model = "mean"\ndata = "d*.csv"\nseed = [0, 1]\nset = { rho = [0.1, 0.2] }'))
    assert [(row.data, row.settings["set rho"], row.settings["seed"]) for row in rows] == [
        (f"d{n}.csv", rho, seed) for n in (1, 2, 10) for rho in (0.1, 0.2) for seed in (0, 1)
    ]
    assert len({row.job.seed for row in rows}) == 12
    assert len({row.job.shape for row in rows}) == 2


def test_a_row_names_the_models_own_data(jobs, tmp_path, model_text):
    (tmp_path / "own.mod").write_text(f"{model_text}estimation(datafile='d2.csv');")
    assert [row.data for row in expand(jobs('model = "own.mod"'))] == ["d2.csv"]


def test_blocks_inherit_and_a_list_of_tables_pairs_values(jobs):
    blocks = "[[jobs]]\n[[jobs]]\ndraws = 9\nset = [{ rho = 0.1 }, { rho = 0.2, mu = 2 }]"
    assert [each.settings for each in read_plan(jobs(f"{ONE}draws = 50\nset.mu = 1\n{blocks}"))] == [
        {"set mu": 1, "draws": 50},
        {"set mu": 1, "set rho": 0.1, "draws": 9},
        {"set mu": 2, "set rho": 0.2, "draws": 9},
    ]


@pytest.mark.parametrize(
    ("sample", "spans", "shapes"),
    [
        ("{ rolling = 8, step = 3 }", ["2000Q1:2001Q4", "2000Q4:2002Q3", "2001Q3:2003Q2"], 1),
        ("{ expanding = 8, step = 4 }", ["2000Q1:2001Q4", "2000Q1:2002Q4", "2000Q1:2003Q4"], 3),
        ('{ rolling = 3, within = "2003Q1:" }', ["2003Q1:2003Q3", "2003Q2:2003Q4"], 1),
        ('["2001Q1:2001Q4", { rolling = 16 }, ":4"]', ["2001Q1:2001Q4", "2000Q1:2003Q4", "2000Q1:2000Q4"], 2),
    ],
)
def test_windows(jobs, sample, spans, shapes):
    rows = expand(path := jobs(f"{ONE}sample = {sample}"))
    assert ["{first}:{last}".format(**row.sample) for row in rows] == spans
    assert len({row.job.shape for row in rows}) == shapes
    table = pd.read_csv(path.with_name("d1.csv"), index_col="date", dtype=str).astype(float)
    for row in rows:
        np.testing.assert_array_equal(row.job.values, table[row.sample["first"] : row.sample["last"]])


def test_identity_is_content_not_name_or_position(jobs, tmp_path):
    before = ids(jobs('model = "mean.mod"\ndata = ["d1.csv", "d2.csv"]'))
    shutil.copy(tmp_path / "mean.mod", tmp_path / "other.mod")
    pd.read_csv(tmp_path / "d1.csv", dtype=str).assign(unused=1).to_csv(
        tmp_path / "a.tsv", sep="\t", index=False
    )
    assert ids(jobs('seed = 0\ndata = ["d10.csv", "d2.csv", "a.tsv"]\nmodel = "other"'))[:0:-1] == before


def test_a_revision_changes_only_the_windows_that_hold_it(jobs, tmp_path):
    before = ids(path := jobs(f"{ONE}sample = {{ rolling = 8, step = 4 }}"))
    table = pd.read_csv(tmp_path / "d1.csv", index_col="date", dtype=str)
    table.loc["2000Q2"] = "0.25"
    for quarter in range(1, 5):
        table.loc[f"2004Q{quarter}"] = "0.5"
    table.to_csv(tmp_path / "d1.csv")
    assert [each in before for each in ids(path)] == [False, True, True, False]


def test_included_and_mode_files_are_content(jobs, tmp_path, model_text):
    (tmp_path / "mean.mod").write_text('@#include "part.mod"\nestimation(mode_file=start);')
    seen = set()
    for text, start in ((model_text, 0.25), (model_text, 0.5), (model_text.replace("0, 1;", "0, 2;"), 0.5)):
        (tmp_path / "part.mod").write_text(text)
        scipy.io.savemat(tmp_path / "start.mat", {"xparam1": [start]})
        (row,) = expand(jobs(ONE))
        assert row.job.overrides == {"mu": start}
        seen.add(row.job.id)
    assert len(seen) == 3


def test_a_worker_rebuilds_the_chosen_model_of_a_stata_file_on_its_generated_rows(jobs, tmp_path):
    command = "bayes, prior({{rho}}, beta(4, 4)) rseed({}): dsge ({} = u) (F.u = {{rho}}*u, state)"
    lines = "use d1", "generate z = D.y", command.format(17, "z") + " if tin(2001q1,)", command.format(0, "y")
    (tmp_path / "two.do").write_text("\n".join(lines))
    rows = expand(jobs('model = "two.do:1"\nsample = { rolling = 8, step = 4 }'))
    changes, shape = np.diff(pd.read_csv(tmp_path / "d1.csv")["y"]), _Shape(rows[0].job)
    for row, window in zip(rows, (changes[3:11], changes[7:]), strict=True):
        np.testing.assert_allclose(shape.problem(row.job).sample.values[:, 0], window - window.mean())
        assert (row.job.sampling["seed"], row.job.shape) == (17, rows[0].job.shape)


def test_what_the_density_closes_over_separates_shapes(jobs, tmp_path):
    table = pd.read_csv(tmp_path / "d1.csv")
    table.assign(y=table["y"].mask(table.index == 5)).to_csv(tmp_path / "gap.csv", index=False)
    changes = ["", 'data = "gap.csv"', "presample = 2", "lik_init = 2", "prefilter = true", "set.mu = 0.5"]
    rows = expand(jobs(ONE + "".join(f"[[jobs]]\n{change}\n" for change in changes)))
    assert len({row.job.shape for row in rows}) == len(changes)


def test_the_weights_of_a_dsge_var_share_a_shape_and_its_lags_are_content(jobs, tmp_path):
    path = jobs(f'{ONE}sample = "2001Q1:"\ndsge_var = [1, 2.5, inf]\nlags = 2\ncointegration = []')
    rows = expand(path)
    assert [row.job.options["dsge_var"] for row in rows] == [1, 2.5, "inf"]
    assert len({row.job.shape for row in rows}) == 1
    table = pd.read_csv(tmp_path / "d1.csv", index_col="date", dtype=str)
    table.loc["2000Q4"] = "0.25"
    table.to_csv(tmp_path / "d1.csv")
    assert not {row.job.id for row in rows} & set(ids(path))


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (ONE + "drawz = 5", 3, "Did you mean 'draws'?"),
        (ONE + "\n# why\ndraws = 2", 5, "must be from 4"),
        (ONE + "chains = true", 3, "must be a whole number, not true"),
        (ONE + "draws = 10\ness = 100", 4, "Give one of them"),
        (ONE + 'sampler = [\n  "nuts",\n  "nutz",\n]', 5, "Did you mean 'nuts'?"),
        (ONE + "sample = 1965Q1:2004Q4", 3, "Text needs quotes"),
        (ONE + "sample = “1965Q1:”", 3, "straight quotes"),
        (ONE + "sample = { step = 4 }", 3, "either rolling or expanding"),
        (ONE + "sample = { rolling = 0 }", 3, "must be from 1"),
        (ONE + "seed = []", 3, "is empty"),
        (ONE + "seed = [[1]]", 3, "whole number"),
        (ONE + "seed = [1, 2", 3, "commas"),
        (ONE + 'data = "d2.csv"', 3, "stands once"),
        (ONE + "[set]\nrho = nan", 4, "finite number"),
        (ONE + "[set]\nstderr e = 1", 4, "quote a name with a space"),
        (ONE + "[define]\nhabit = true\ndraws = 100", 5, "move it above"),
        (ONE + "[[jobs]]\nseed = 1\n[[jobs]]\nseed = -1", 6, "must be from 0"),
        ('[[jobs]]\nmodel = "mean"\n[[jobs]]\nseed = 1', 3, "no model is named"),
        ('model = "mean"\ndata = "C:\\data\\us.csv"', 2, "forward slashes"),
        ('model = "mean"\ndata = "data\\new.csv"', 2, "forward slashes"),
        ('model = "mean"\ndata = "sim/*.csv"', 2, "no file matches"),
        ('model = "mean"\ndata = { sheet = "Q" }', 2, "names no file"),
        ("", 0, "no model is named"),
        (f"{ONE}seed = {list(range(400))}\nwarmup = {list(range(400))}", 0, "more than 100,000 jobs"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_a_slip_is_told_with_its_line_and_remedy(jobs, text, line, words):
    with pytest.raises(InputError) as caught:
        read_plan(path := jobs(text))
    assert (caught.value.place.file, caught.value.place.line) == (str(path), line)
    assert words in str(caught.value)


@pytest.mark.parametrize(
    ("block", "words", "status"),
    [
        ('model = "absent"', "line 4: there is no model file", 2),
        ('data = "absent.csv"', "no such data file", 2),
        ('sample = "1990Q1:"', "outside the data", 2),
        ("sample = { rolling = 17 }", "line 4: a window of 17 rows does not fit", 2),
        ("set.rh = 0.1", "Did you mean 'rho'?", 2),
        ("[jobs.set]\ndraws = 100", "move it above", 2),
        ("set.rho = 1.5", "no stable solution", 3),
    ],
)
def test_a_job_that_cannot_start_leaves_the_others(jobs, block, words, status):
    bad, good = expand(jobs(f"{ONE}[[jobs]]\n{block}\n[[jobs]]"))
    assert words in bad.job.reason
    assert bad.job.exit_status == status
    assert not isinstance(good.job, Failure)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows(jobs, encoding):
    expected = ids(path := jobs(ONE))
    path.write_bytes(ONE.replace('"d1.csv"', r"'.\d1.csv'").replace("\n", "\r\n").encode(encoding))
    assert ids(path) == expected
