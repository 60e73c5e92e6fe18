"""Stored records with a fixed shape, checked by pydantic."""

from typing import TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from socwelfare import checks
from socwelfare.errors import InputError


class Schema(BaseModel):
    """Unknown keys are errors, and text is never taken for a number."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)


Record = TypeVar("Record", bound=Schema)


def validated(schema: type[Record], document: object, newest_format: int) -> Record:
    """A document as a record, or one message that names its first faulty field."""
    if isinstance(document, dict) and "format" in document:
        checks.format_version(document["format"], newest_format)
    try:
        return schema.model_validate(document)
    except ValidationError as error:
        fault = error.errors()[0]
    # The rest of a location names the member of a union that was tried.
    path = [str(part) for part in fault["loc"] if "[" not in str(part) and part not in _TYPE_NAMES]
    place = ".".join(path)
    if fault["type"] == "extra_forbidden":
        advice = f"; {checks.suggestion(place, schema.model_fields)}" if len(path) == 1 else ""
        raise InputError(f"unknown key {checks.shown(place)}{advice}")
    if fault["type"] == "missing":
        raise InputError(f"the key {place!r} is missing")
    raise InputError(f"{place or 'the file'}: {fault['msg']}, not {checks.shown(fault['input'])}")


_TYPE_NAMES = ("int", "float", "str", "bool", "constrained-int")
