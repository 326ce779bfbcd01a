"""The `[report]` section of a study file."""

import re
from collections.abc import Mapping
from typing import Any

from pydantic import Field, ValidationError, field_validator

from scengep.errors import InputError, Problem
from scengep.values import Options


class ReportOptions(Options):
    """How technologies appear in the figures. These keys change no result."""

    colours: dict[str, str] = Field(default_factory=dict)
    """Colours by technology, such as `{ solar = "#f9d002" }`. Others get their conventional colour."""
    labels: dict[str, str] = Field(default_factory=dict)
    """Names to show by technology, such as `{ ng = "Existing gas" }`."""

    @field_validator("colours")
    @classmethod
    def _hexadecimal(cls, colours: dict[str, str]) -> dict[str, str]:
        for name, colour in colours.items():
            if not re.fullmatch(r"#([0-9a-fA-F]{3}){1,2}", colour):
                raise ValueError(f'the colour of {name!r} must be written like "#f9d002", not {colour!r}')
        return colours

    @classmethod
    def checked(cls, section: Mapping[str, Any]) -> "ReportOptions":
        """For keys that come with no study file."""
        try:
            return cls.model_validate(section)
        except ValidationError as failure:
            remedy = "The keys are report.colours.TECHNOLOGY and report.labels.TECHNOLOGY."
            raise InputError(
                Problem(
                    each["msg"].removeprefix("Value error, "),
                    key=".".join(map(str, ("report", *each["loc"]))),
                    remedy=remedy,
                )
                for each in failure.errors()
            ) from None
