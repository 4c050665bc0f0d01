"""The checkpoint store on its own."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dsgejax import InputError
from dsgejax.inference.samplers import checkpoint
from dsgejax.inference.samplers.checkpoint import Checkpoint

IDENTITY = {"the data": np.arange(3.0), "seed": 0}
ROWS = np.random.default_rng(0).normal(size=(7, 2, 3))


@pytest.fixture
def saved(tmp_path):
    """Five rows that count, and two that were never committed."""
    with Checkpoint(tmp_path, IDENTITY) as store:
        store.append({"../é x": ROWS[:5], "flag": ROWS[:5, 0, 0] > 0})
        store.save({"deep": [{"array": ROWS[0].T}, np.float64(0.1), 2**100, None, np.inf]})
        store.append({"../é x": -ROWS[5:], "late": ROWS})
    return tmp_path


def test_only_what_was_saved_comes_back(saved):
    with Checkpoint(saved, IDENTITY) as store:
        first, *rest = store.state["deep"]
        assert_array_equal(first["array"], ROWS[0].T)
        assert rest == [0.1, 2**100, None, np.inf] and store.rows("late") == 0
        store.append({"../é x": ROWS[5:]})
        assert_array_equal(store.read("../é x"), ROWS)
        assert store.read("flag").dtype == bool


def test_a_change_is_named(saved):
    changed = Checkpoint(saved, {"the data": np.array([0, 1, 2 + 1e-15]), "seed": 1, "lags": 2})
    with pytest.raises(
        InputError, match="the data changed; seed was 0 and is now 1; lags was not set and is now 2"
    ):
        changed.__enter__()


def test_a_second_writer_is_refused(saved):
    with Checkpoint(saved, IDENTITY), pytest.raises(InputError, match="another run is writing"):
        Checkpoint(saved, IDENTITY, restart=True).__enter__()


def test_a_restart_discards_nothing_until_it_writes(saved):
    with Checkpoint(saved, {}, restart=True) as store:
        assert not store.state
    with Checkpoint(saved, IDENTITY) as store:
        assert store.rows("flag") == 5
    with Checkpoint(saved, {}, restart=True) as store:
        store.save({"new": 1})
    assert not list(saved.glob("*/*.bin"))


@pytest.mark.parametrize("name", ["state.npz", "draws0.bin"])
def test_damage_is_refused_or_harmless(saved, name):
    path = saved / "checkpoint" / name
    whole, refused = path.read_bytes()[: None if name == "state.npz" else ROWS[:5].nbytes], 0
    flips = [whole[:i] + bytes([whole[i] ^ 0x55]) + whole[i + 1 :] for i in range(0, len(whole), 3)]
    for damaged in [*flips, whole[: len(whole) // 2], b""]:
        path.write_bytes(damaged)
        try:
            with Checkpoint(saved, IDENTITY) as store:
                assert_array_equal(store.state["deep"][0]["array"], ROWS[0].T)
                assert_array_equal(store.read("../é x"), ROWS[:5])
        except InputError as error:
            assert "damaged" in str(error)
            refused += 1
    assert refused > len(flips) / 2


def test_a_newer_format_is_refused(saved, monkeypatch):
    monkeypatch.setattr(checkpoint, "FORMAT_VERSION", 0)
    with pytest.raises(InputError, match="newer dsgejax"):
        Checkpoint(saved, IDENTITY).__enter__()
