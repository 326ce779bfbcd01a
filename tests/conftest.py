import os
import shlex
import sys
from pathlib import Path

import pytest

from scengep.cli import main
from scengep.progress import logger


@pytest.fixture(scope="session")
def data_folder():
    """The folder of outside data sets. Tests that need it are skipped where it is absent."""
    root = Path(__file__).resolve().parents[1]
    folder = root / os.environ.get("SCENGEP_DATA", "../shared/data")
    if not folder.is_dir():
        pytest.skip("no outside data: set SCENGEP_DATA")
    return folder.resolve()


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs a line of the command line in this process, and gives its exit code and what it printed."""

    def command(line):
        monkeypatch.setattr(logger, "handlers", [])
        monkeypatch.setattr(sys, "argv", ["scengep", *shlex.split(line)])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code, "".join(capsys.readouterr())

    return command
