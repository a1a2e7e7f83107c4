import pytest


@pytest.fixture
def write(tmp_path):
    def write(content, encoding="utf-8", name="losses.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        return path

    return write
