"""The study file: TOML, with keys overridden from the command line."""

import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from copy import deepcopy
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, get_args

from pydantic import Field, SerializeAsAny, ValidationError, field_validator

from scengep.aggregation.options import AggregationOptions
from scengep.analysis.options import AnalysisOptions, ReliabilityOptions
from scengep.case.schema import FORMAT_VERSION, CaseOptions
from scengep.case.sources import SERIES_TABLES
from scengep.errors import InputError, Problem
from scengep.files.sheets import place_of, split_sheet
from scengep.files.spelling import closest, suggest
from scengep.files.text import read_text
from scengep.limits import MOST_NESTING, MOST_WORKERS
from scengep.report.options import ReportOptions
from scengep.risk import Risk
from scengep.scenarios.options import ScenarioOptions
from scengep.solve.options import SolveOptions
from scengep.values import Options

if TYPE_CHECKING:
    from scengep.models.custom import CustomOptions
    from scengep.models.portfolio.options import PortfolioOptions
    from scengep.models.system.options import SystemOptions

    ModelOptions: TypeAlias = SystemOptions | PortfolioOptions | CustomOptions
else:
    ModelOptions = SerializeAsAny[Options]  # chosen by `kind`, so that one family never imports another

MODEL_KINDS = {
    "system": ("scengep.models.system.options", "SystemOptions"),
    "portfolio": ("scengep.models.portfolio.options", "PortfolioOptions"),
    "custom": ("scengep.models.custom", "CustomOptions"),
}
_PATH_KEY = re.compile(r"(.*\.|.*_)(file|folder|history)|aggregation\.model|model\.module|case\.workbook")
_SOURCE_KEY = re.compile(rf"case\.({'|'.join(SERIES_TABLES)})(\.\d+)?(\.(?P<rest>.+))?")
_WHERE_TABLES_ARE = [("case", key) for key in ("folder", "workbook", *SERIES_TABLES)]
_TOO_DEEP = f"sections or lists are nested more than {MOST_NESTING} deep"

Document = dict[str, Any]


def model_options(kind: str) -> type[Options]:
    module, name = MODEL_KINDS[kind]
    return getattr(import_module(module), name)


class StudyFile(Options):
    """The top level of a study file."""

    format_version: int = Field(default=FORMAT_VERSION, ge=1)
    """Version of the study format."""
    name: str = ""
    """Title of the report. Default: the name of the study's folder."""
    seed: int = Field(default=0, ge=0)
    """The same seed gives the same scenarios and training, on any number of ranks."""
    model: ModelOptions
    case: CaseOptions = Field(default_factory=CaseOptions)
    scenarios: ScenarioOptions = Field(default_factory=ScenarioOptions)
    risk: Risk = Field(default_factory=Risk)
    reliability: ReliabilityOptions = Field(default_factory=ReliabilityOptions)
    aggregation: AggregationOptions = Field(default_factory=AggregationOptions)
    solve: SolveOptions = Field(default_factory=SolveOptions)
    analysis: AnalysisOptions = Field(default_factory=AnalysisOptions)
    report: ReportOptions = Field(default_factory=ReportOptions)

    @field_validator("solve", mode="before")
    @classmethod
    def _few_workers(cls, section: Any) -> Any:
        workers = section.get("workers") if isinstance(section, dict) else None
        if isinstance(workers, int | float) and workers > MOST_WORKERS:
            raise ValueError(f"`solve.workers` counts cores, and must be at most {MOST_WORKERS:,}, not {workers:,}")
        return section

    @field_validator("model", mode="before")
    @classmethod
    def _by_kind(cls, section: Any) -> Any:
        if not isinstance(section, dict):
            return section
        kind = str(section.get("kind", "system"))
        if kind not in MODEL_KINDS:
            raise ValueError(f"unknown kind {kind!r}. {suggest(kind, MODEL_KINDS)}")
        return model_options(kind).model_validate(section)


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """From `KEY=VALUE` texts."""
    overrides = {}
    for assignment in assignments:
        key, equals, value = (part.strip() for part in assignment.partition("="))
        if not equals or not key:
            raise InputError(Problem(f"--set {assignment!r} is not KEY=VALUE", remedy="Example: --set risk.weight=0.5"))
        overrides[key] = parse_value(value)
    return overrides


def parse_value(text: str) -> Any:
    """A value that is not valid TOML is a string."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def read_document(path: Path, overrides: Mapping[str, Any], notes: list[str]) -> Document:
    """The file's keys with the overrides in place. A path among those is looked for in the current folder first."""
    text = read_text(path, notes)
    try:
        document = tomllib.loads(text)
    except ValueError as error:
        raise InputError(Problem(f"not valid TOML: {error}", str(path))) from None
    except RecursionError:
        nested = re.search(r"([\w.-]+)\s*=\s*(?:[\[{]\s*(?:[\w.-]+\s*=\s*)?){9}", text)
        raise InputError(Problem(_TOO_DEEP, str(path), key=nested and nested[1])) from None
    return complete_document(document, path, overrides)


def set_key(document: Document, key: str, value: Any, origin: str) -> None:
    """None removes the dotted key. A number picks one of a list of sections, counted from 0."""
    *sections, name = (part.strip("\"'") for part in re.findall(r"\"[^\"]*\"|'[^']*'|[^.]+", key) or [key])
    section: Any = document
    for depth, part in enumerate(sections, 1):
        section = section[int(part)] if isinstance(section, list) else section.setdefault(part, {})
        if isinstance(section, list) and section and all(isinstance(each, dict) for each in section):
            if depth == len(sections) or sections[depth] not in map(str, range(len(section))):
                remedy = f"Name a key of one of them by its number, from {part}.0 to {part}.{len(section) - 1}."
                raise InputError(Problem(f"{part} is a list of sections", origin, key=key, remedy=remedy))
        elif not isinstance(section, dict):
            raise InputError(Problem(f"{part} is a value, not a section", origin, key=key))
    section[name] = deepcopy(value)
    if value is None:
        del section[name]


def complete_document(document: Document, path: Path, overrides: Mapping[str, Any]) -> Document:
    """With the overrides in place, and the keys that every study has."""
    _check_nesting(overrides, "--set")
    for key, value in overrides.items():
        if isinstance(value, str | Path) and _holds_path(key):
            given = Path(value).expanduser()
            value = str(given.resolve() if value and split_sheet(given)[0].exists() else value)
        set_key(document, key, value, "--set")
    _check_nesting(document, place_of(path))
    version = document.setdefault("format_version", FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        message = f"the study has format {version}, but this release reads formats up to {FORMAT_VERSION}"
        raise InputError(Problem(message, str(path), key="format_version", remedy="Upgrade scengep."))
    document.setdefault("name", path.resolve().parent.name)
    document.setdefault("model", {})
    return document


def _check_nesting(document: Mapping[str, Any], file: str) -> None:
    """Level by level, since whatever walks a document by recursion would fail on such a one."""
    level: list[tuple[tuple[str, ...], Any]] = [((), document)]
    for _ in range(MOST_NESTING):
        level = [
            *(((*keys, key), it) for keys, value in level if isinstance(value, Mapping) for key, it in value.items()),
            *((keys, it) for keys, value in level if isinstance(value, list | tuple) for it in value),
        ]
    if level:
        raise InputError(Problem(_TOO_DEEP, file, key=".".join(map(str, level[0][0][:3]))))


def validate(document: Document, path: Path, overridden: Iterable[str]) -> tuple[StudyFile | None, list[Problem]]:
    """The settings without their faulty keys, so that the tables can still be checked, and what is wrong with those."""
    document = deepcopy(document)
    problems: dict[str, Problem] = {}
    first = True
    while True:
        try:
            return StudyFile.model_validate(document), list(problems.values())
        except ValidationError as failure:
            errors = failure.errors()
        places = [_existing(document, error["loc"]) for error in errors]
        for error, place in zip(errors, places, strict=True) if first else ():  # later ones come of dropping keys
            key = ".".join(map(str, (*place, error["loc"][-1]) if error["type"] == "missing" else place))
            file = "--set" if any(f"{other}.".startswith(f"{key}.") for other in overridden) else str(path)
            message, remedy = _explain(error, document)
            problems.setdefault(key, Problem(message, file, key=key, remedy=remedy))
        if any(place in ((), ("model",), ("case",)) or place[:2] in _WHERE_TABLES_ARE for place in places):
            return None, list(problems.values())
        for place in set(places):
            _drop(document, place)
        first = False


def named_paths(section: Document, prefix: str = "") -> Iterator[tuple[str, Document, str]]:
    """Each key that holds a path: its dotted name, its section, and its name there."""
    for name, value in section.items():
        if isinstance(value, dict):
            yield from named_paths(value, f"{prefix}{name}.")
        elif isinstance(value, list | tuple) and _SOURCE_KEY.fullmatch(prefix + name):
            yield from named_paths({str(place): each for place, each in enumerate(value)}, f"{prefix}{name}.")
        elif isinstance(value, str) and value and _holds_path(prefix + name):
            yield prefix + name, section, name


def _holds_path(key: str) -> bool:
    if key.startswith("report."):  # its keys are the user's own names
        return False
    source = _SOURCE_KEY.fullmatch(key)  # its other keys hold the user's own names
    return source["rest"] == "file" if source else bool(_PATH_KEY.fullmatch(key))


def sections_in(annotation: Any) -> list[type[Options]]:
    """The sections that a field's type mentions."""
    if not get_args(annotation) and isinstance(annotation, type) and issubclass(annotation, Options):
        return [annotation]
    return [section for argument in get_args(annotation) for section in sections_in(argument)]


def _existing(document: Any, location: tuple[Any, ...]) -> tuple[Any, ...]:
    """The start of an error's location that is in the document; the rest names a union's member or a missing key."""
    for depth, part in enumerate(location):
        if part == 0 and isinstance(document, dict):  # one section in place of a list of them
            return (*location[:depth], *_existing(document, location[depth + 1 :]))
        try:
            document = (document if isinstance(document, dict | list) else {})[part]
        except (LookupError, TypeError):
            return location[:depth]
    return location


def _drop(section: Any, place: tuple[Any, ...]) -> None:
    if len(place) > 1 and isinstance(section.get(place[0]), dict):
        _drop(section[place[0]], place[1:])
    else:
        section.pop(place[0], None)


def _explain(error: Any, document: Document) -> tuple[str, str | None]:
    if error["type"] == "extra_forbidden":
        *parents, name = error["loc"]
        section: type[Options] = StudyFile
        for part in parents:
            if section is StudyFile and part == "model":
                section = model_options(document["model"].get("kind", "system"))
            elif part in section.model_fields:
                section = (sections_in(section.model_fields[part].annotation) or [section])[0]
        for home, field in StudyFile.model_fields.items() if not closest(name, section.model_fields) else ():
            if any(name in other.model_fields for other in sections_in(field.annotation)):
                return "unknown key", f"Did you mean '{home}.{name}'?"
        return "unknown key", suggest(name, section.model_fields)
    if error["type"] == "missing":
        return "this key is required", None
    if error["type"] == "value_error":
        return str(error["ctx"]["error"]), None
    if error["type"] == "model_type":
        return f"this must be a section, not {error['input']!r}", None
    return f"{error['msg'].replace('Input should', 'must')}, not {error['input']!r}", None
