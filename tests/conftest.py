import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_folder():
    """The folder of outside data sets. Tests that need it are skipped where it is absent."""
    root = Path(__file__).resolve().parents[1]
    folder = root / os.environ.get("SCENGEP_DATA", "../shared/data")
    if not folder.is_dir():
        pytest.skip("no outside data: set SCENGEP_DATA")
    return folder.resolve()
