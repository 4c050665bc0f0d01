"""Workbooks, MATLAB, Stata and Parquet files and DataFrames, each written by another library."""

import datetime
import io
import zipfile

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat

from dsgejax import DsgeWarning, InputError
from dsgejax.data import load_data
from dsgejax.data.sample import select_series

pytestmark = pytest.mark.filterwarnings("error")

QUARTERS = pd.period_range("1965Q3", periods=4, freq="Q", name="date")
EXPECTED = pd.DataFrame({"y": [1.5, np.nan, 3.25, 4], "r": [0.1, 0.2, -0.3, 0.4]}, QUARTERS)
WITH_DAYS = EXPECTED.to_timestamp().reset_index()


def same(frame, expected=EXPECTED):
    pd.testing.assert_frame_equal(frame, expected, check_exact=True)


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


ROWS = [["date", "y", "r"], *WITH_DAYS.astype(object).where(WITH_DAYS.notna(), None).to_numpy().tolist()]


def test_sheets_and_ranges(read):
    content = workbook(notes=[["Read me"]], us=[["Title"], [], *([None, *row] for row in ROWS)])
    with pytest.warns(DsgeWarning, match="read the sheet 'us', not 'notes'"):
        same(read(content, "data.xlsx"))
    for sheet in ("us", "US", 2, "2"):
        same(read(content, "misnamed.csv", sheet=sheet))
    same(read(content, sheet="us", cells="B3:C6"), EXPECTED.iloc[:3, :1])
    with pytest.raises(InputError, match="no sheet 'uk'.*\n.*'notes', 'us'"):
        read(content, sheet="uk")
    with pytest.raises(InputError, match="not a range"):
        read(content, cells="C6:B3")


def test_sheet_settings_that_openpyxl_does_not_know(read):
    changed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook(us=ROWS))) as book, zipfile.ZipFile(changed, "w") as copy:
        for name in book.namelist():
            copy.writestr(name, book.read(name).replace(b"<sheetPr>", b'<sheetPr synchVertical="0">'))
    assert b"synchVertical" in changed.getvalue()
    same(read(changed.getvalue(), "data.xlsx"))


@pytest.mark.parametrize("cell", ["#DIV/0!", "=1+1", datetime.date(2020, 1, 5)])
def test_a_bad_cell_is_named_by_its_address(read, cell):
    with pytest.warns(DsgeWarning):
        frame = read(workbook(us=[["a", "b"], [1, 2], [3, cell], [5, 6], [7, 8]]), "data.xlsx")
    with pytest.raises(InputError, match="sheet 'us', cell B3"):
        select_series(frame, ["b"])


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}, {"oned_as": "column"}])
def test_mat(tmp_path, options):
    variables = {"y": EXPECTED["y"].to_numpy(), "r": EXPECTED["r"].to_numpy(), "scale": 100.0}
    savemat(tmp_path / "a.mat", variables, **options)
    same(load_data(tmp_path / "a.mat"), EXPECTED.reset_index(drop=True))
    savemat(tmp_path / "a.mat", variables | {"INIT__": "1965Q3", "FREQ__": 4}, **options)
    same(load_data(tmp_path / "a.mat"))


def test_mat_with_a_structure_a_matrix_and_a_series_of_another_length(tmp_path):
    savemat(
        tmp_path / "a.mat", {"us": {"y": [1, 2, 3], "r": [4, 5, 6]}, "m": np.eye(3)[:, :2], "short": [1, 2]}
    )
    frame = load_data(tmp_path / "a.mat")
    assert frame.to_dict("list") == {"y": [1, 2, 3], "r": [4, 5, 6], "m_1": [1, 0, 0], "m_2": [0, 1, 0]}
    with pytest.raises(InputError, match="2 values, where most series have 3"):
        select_series(frame, ["short"])


def test_mat_of_version_7_3(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512, track_order=True) as file:
        for name in EXPECTED:
            file[name] = EXPECTED[name].to_numpy()[None]
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    same(load_data(tmp_path / "a.mat"), EXPECTED.reset_index(drop=True))


@pytest.mark.parametrize("version", [114, 118])
def test_stata(tmp_path, version):
    WITH_DAYS.to_stata(tmp_path / "a.dta", convert_dates={"date": "tq"}, write_index=False, version=version)
    same(load_data(tmp_path / "a.dta"))


def test_parquet(tmp_path):
    pytest.importorskip("pyarrow")
    for frame in (EXPECTED, WITH_DAYS):
        frame.to_parquet(tmp_path / "a.parquet")
        same(load_data(tmp_path / "a.parquet"))


@pytest.mark.parametrize(
    "frame",
    [
        EXPECTED,
        EXPECTED[::-1],
        EXPECTED.reset_index(),
        EXPECTED.to_timestamp(how="end"),
        EXPECTED.to_timestamp().tz_localize("Asia/Tokyo"),
        EXPECTED.set_axis(QUARTERS.astype(str)),
        EXPECTED.set_axis(
            pd.MultiIndex.from_arrays([QUARTERS.year, QUARTERS.quarter], names=["year", "quarter"])
        ),
        EXPECTED.astype("Float64"),
        EXPECTED.astype(str),
        WITH_DAYS.assign(country="US"),
    ],
)
def test_dataframes(frame):
    before = frame.copy()
    same(load_data(frame))
    pd.testing.assert_frame_equal(frame, before)
    assert not frame.attrs


def test_a_dataframe_with_a_gap_or_a_repeat():
    with pytest.warns(DsgeWarning, match="gap"):
        assert len(load_data(EXPECTED.drop(QUARTERS[2]))) == 4
    with pytest.raises(InputError, match="row 3.*repeated"):
        load_data(EXPECTED.iloc[[0, 1, 1]])
    with pytest.raises(InputError, match="not ndarray"):
        load_data(np.ones((3, 2)))
    with pytest.raises(InputError, match="no data"):
        load_data(EXPECTED.iloc[:0])
