"""Outputs appear whole or not at all, even after a kill or on a full disk."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PARTIAL_PREFIX = ".partial-"  # what a killed process can leave behind starts with this


@contextmanager
def atomic_file(path: Path) -> Iterator[Path]:
    """A temporary path with the same suffix, which replaces `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(_partial_name() + path.suffix)
    try:
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(path)
    except OSError as error:
        raise _about(error, path) from error
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def atomic_folder(path: Path, *, last: str | None = None) -> Iterator[Path]:
    """An empty temporary folder, whose content appears at `path` if the block succeeds.

    A new folder appears in one step. An existing one (it may be a mount, or someone's working directory) stays where
    it is: the entries move in, replacing their namesakes, and the file `last`, which marks it as whole, goes in last.
    """
    existed = path.is_dir()
    partial = (path if existed else path.parent) / _partial_name()
    partial.mkdir(parents=True)
    try:
        yield partial
        if not existed:
            partial.rename(path)
            return
        if last:
            (path / last).unlink(missing_ok=True)
        for entry in sorted(partial.iterdir(), key=lambda entry: entry.name == last):
            if entry.is_dir():
                shutil.rmtree(path / entry.name, ignore_errors=True)
            entry.replace(path / entry.name)
    except OSError as error:
        raise _about(error, path) from error
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def write_text(path: Path, text: str) -> None:
    with atomic_file(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="")


def _about(error: OSError, path: Path) -> OSError:
    """The error with the output's name, where it had none, as on a full disk, or only a temporary one."""
    is_named = error.filename and PARTIAL_PREFIX not in str(error.filename)
    return OSError(error.errno, error.strerror or str(error), error.filename if is_named else str(path))


def _partial_name() -> str:
    return PARTIAL_PREFIX + uuid.uuid4().hex[:12]
