import signal
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("adatap", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("adatap")

# A background job starts with Ctrl-C ignored, and the tests that send one would then fail or hang.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def sample_data():
    """The folder of public sample files that may lie beside the checkout; they are not distributed with it."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public sample files are not beside this checkout")
    return folder
