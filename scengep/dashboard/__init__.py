"""The dashboard: a streamlit page that only this machine can reach."""

import sys
from importlib.util import find_spec
from pathlib import Path

from scengep.errors import InputError, Problem

_OPTIONS = (
    "server.address=127.0.0.1",
    "server.allowedHosts=127.0.0.1",  # so that no other site's page can drive it, whatever its name resolves to
    "server.allowedHosts=localhost",
    "server.fileWatcherType=none",
    "server.showEmailPrompt=false",
    "browser.gatherUsageStats=false",
    "client.toolbarMode=minimal",
    "theme.base=light",
    "theme.primaryColor=#2b6cb0",
)


def serve(study: Path | None, out: Path, port: int | None, opens_browser: bool) -> None:
    """Until it is interrupted."""
    if not find_spec("streamlit"):
        remedy = 'Install the `dashboard` extra: pip install ".[dashboard]" in a clone.'
        raise InputError(Problem("the dashboard needs streamlit", remedy=remedy))
    from streamlit.web.cli import main

    options = [*_OPTIONS, f"server.headless={not opens_browser}", *[f"server.port={port}"] * bool(port)]
    page = [str(Path(__file__).with_name("page.py")), "--", str(out), str(study or "")]
    sys.argv = ["streamlit", "run", *(f"--{option}" for option in options), *page]
    main()
