"""The state of a search on disk: one .npz file of arrays and JSON, which is replaced whole or not at all."""

import json
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np

from scengep.errors import InputError, Problem
from scengep.files.atomic import atomic_file
from scengep.solve.control import Control

FORMAT_VERSION = 1
_HEADER = "checkpoint_header"


def save_checkpoint(
    control: Control, name: str, arrays: Mapping[str, Any], facts: Mapping[str, Any], on_every_rank: bool = False
) -> None:
    """Save numeric `arrays` and JSON-ready `facts`. Any rank may call this; by default only the root writes."""
    if control.checkpoints is None or not (on_every_rank or control.ranks.is_root):
        return
    header = {"format_version": FORMAT_VERSION, "fingerprint": control.fingerprint, "facts": dict(facts)}
    encoded = json.dumps(header, default=lambda value: value.tolist()).encode()
    content: dict[str, Any] = {**arrays, _HEADER: np.frombuffer(encoded, np.uint8)}
    with atomic_file(control.checkpoints / f"{name}.npz") as partial:
        np.savez(partial, **content)


def load_checkpoint(control: Control, name: str) -> tuple[dict[str, Any], dict[str, Any]] | None:
    """The arrays and facts last saved, or None if the run is not resuming or nothing was saved."""
    if not control.resume or control.checkpoints is None:
        return None
    file = control.checkpoints / f"{name}.npz"
    if not file.exists():
        return None

    def refusal(message: str) -> InputError:
        return InputError(Problem(message, str(file), remedy="Start afresh with --overwrite instead of --resume."))

    try:
        with file.open("rb") as stream, np.load(stream, allow_pickle=False) as saved:
            arrays = dict(saved)
        header = json.loads(arrays.pop(_HEADER).tobytes())
        version, fingerprint, facts = header["format_version"], header["fingerprint"], header["facts"]
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise refusal("the checkpoint is damaged") from None
    if version != FORMAT_VERSION:
        raise refusal(f"the checkpoint has format_version {version}, and this release reads {FORMAT_VERSION}")
    if fingerprint == control.outdated_fingerprint != control.fingerprint:
        control.progress.note(
            "The checkpoint is from before this kind of study was corrected, so the search starts anew."
        )
        return None
    if fingerprint != control.fingerprint:
        raise refusal("the checkpoint belongs to another problem")
    return arrays, facts
