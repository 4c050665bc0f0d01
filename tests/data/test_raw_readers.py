"""The readers of .mat files and sheets that data files and MATLAB code share."""

import io
from unittest.mock import Mock

import numpy as np
import openpyxl
import scipy.io
from scipy.io import loadmat, savemat

from dsgejax.files.mat import load_mat
from dsgejax.files.sheets import sheet_cells


def test_a_mat_file_keeps_its_structures_and_types():
    file = io.BytesIO()
    savemat(file, {"z": 1 + 2j, "flag": True, "s": {"root": 3j, "x": 2.0}})
    found = load_mat(file.getvalue(), "a.mat")
    assert list(found) == ["z", "flag", "s"] and found["flag"].dtype == np.bool_
    assert [found["z"].item(), *(found["s"][name].item().item() for name in ("root", "x"))] == [1 + 2j, 3j, 2]


def test_a_mat_file_of_real_numbers_is_parsed_once(monkeypatch):
    file, counted = io.BytesIO(), Mock(wraps=loadmat)
    savemat(file, {"flag": True, "s": {"x": 2.0}})
    monkeypatch.setattr(scipy.io, "loadmat", counted)
    found = load_mat(file.getvalue(), "a.mat")
    assert found["flag"].dtype == np.bool_ and found["s"]["x"].item().item() == 2
    assert counted.call_count == 1


def test_a_sheet_starts_at_its_corner():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.create_sheet("second")["B2"] = 1.5
    book.save(file)
    for sheet in (1, "second"):
        first, second = sheet_cells(file.getvalue(), "a.xlsx", sheet)
        assert not any(first) and second == [None, 1.5]
