import pytest

from dsgejax.data import load_data


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as a file, and load it."""

    def save_and_load(content, name="data.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_data(path, **options)

    return save_and_load
