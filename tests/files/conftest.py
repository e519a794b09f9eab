import pytest

from tests.files.handmade import arriving


@pytest.fixture(params=["file", "pipe"])
def arrive(request, tmp_path):
    """`with arrive(data) as source:` offers the bytes as a file, and in a second run as a pipe."""
    return lambda data: arriving(data, tmp_path, request.param)
