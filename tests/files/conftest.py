import pytest

from fastkq.files import designs, formats
from fastkq.files.samples.roles import Choice
from fastkq.files.samples.sample import Sample


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def read(saved):
    def call(*contents, columns=(), weight=None, decimal=None):
        paths = [saved(content, f"chain{i}.csv") for i, content in enumerate(contents)]
        return Sample(paths, decimal, Choice(columns, weight))

    return call


@pytest.fixture
def design(saved):
    return lambda content: designs.read(formats.read(saved(content), None), None)
