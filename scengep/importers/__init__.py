"""Other tools' cases, turned into studies."""

from pathlib import Path

from scengep.errors import InputError, Problem

FORMATS = ("jpong", "pypsa", "genx", "rts-gmlc", "resolve")


def import_study(
    source_format: str,
    source: Path,
    folder: Path,
    *,
    power_only: bool = False,
    drop_unsupported: bool = False,
    weeks: int | None = None,
    reserve_margin: bool = False,
) -> list[str]:
    """Write `folder/study.toml` and its tables. Returns notes on all that was assumed or left out."""
    from scengep.files.spelling import suggest
    from scengep.importers.draft import write_imported
    from scengep.importers.genx.case import genx_case
    from scengep.importers.jpong.case import jpong_case
    from scengep.importers.pypsa.case import pypsa_case, read_network
    from scengep.importers.resolve.case import resolve_case
    from scengep.importers.rts_gmlc.case import rts_case
    from scengep.importers.rts_gmlc.pathway import rts_pathway

    source, folder = Path(source), Path(folder)
    if source_format not in FORMATS:
        raise InputError(Problem(f"there is no format {source_format!r}", remedy=suggest(source_format, FORMATS)))
    if not source.exists():
        raise InputError(Problem("there is no such file or folder", str(source)))
    if (power_only or reserve_margin) and source_format != "jpong":
        raise InputError(Problem(f"--{'power-only' if power_only else 'reserve-margin'} applies to jpong only"))
    if weeks is not None and source_format != "rts-gmlc":
        raise InputError(Problem("--weeks applies to rts-gmlc only"))
    if source_format != "pypsa" and not source.is_dir():
        raise InputError(Problem(f"a {source_format} case is a folder, not a file", str(source)))

    if source_format == "pypsa":
        imported = pypsa_case(read_network(source), drop_unsupported=drop_unsupported)
    elif source_format == "genx":
        imported = genx_case(source, drop_unsupported=drop_unsupported)
    elif source_format == "rts-gmlc":
        imported = rts_case(source) if weeks is None else rts_pathway(source, weeks)
    elif source_format == "resolve":
        imported = resolve_case(source, drop_unsupported=drop_unsupported)
    else:
        imported = jpong_case(source, power_only, reserve_margin)
    write_imported(imported, folder, source.resolve().stem, source_format)
    return list(imported.notes)
