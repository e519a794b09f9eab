import pytest
import soundfile

from benchmarks import spiky


@pytest.fixture(scope="session")
def grooves(tmp_path_factory):
    """A folder that stands in for the real groove noise."""
    folder = tmp_path_factory.mktemp("grooves")
    soundfile.write(folder / "crackle.flac", spiky.groove("crackle", 1), spiky.RATE)
    return folder
