"""From JSON text to a validated document, with every fault named by its place."""

import json
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, ClassVar, TypeVar, get_args

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from bnc.errors import InputError
from bnc.formats.faults import Faults, shown, suggestion
from bnc.support.limits import MAX_CELLS, MAX_NESTING

_REMARK = re.compile(r"name|label|comments?|remarks?|notes?|description|\$schema|_.*", re.IGNORECASE)


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


Number = Annotated[float, BeforeValidator(_not_boolean)]
Count = Annotated[int, BeforeValidator(_not_boolean)]


class Record(BaseModel):
    """A JSON object. Keys for remarks are ignored, and any other unknown key is a fault."""

    model_config = ConfigDict(
        extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )
    newest_format: ClassVar[int] = 1

    @model_validator(mode="before")
    @classmethod
    def _without_remarks(cls, given: Any) -> Any:
        fields = cls.__pydantic_fields__
        if isinstance(given, dict) and not given.keys() <= fields.keys():
            return {key: value for key, value in given.items() if key in fields or not _REMARK.fullmatch(key)}
        return given


_Document = TypeVar("_Document", bound=Record)


def load(text: str, path: Path, kind: type[_Document], faults: Faults) -> _Document:
    document = parse(text, path, faults)
    if isinstance(version := document.get("format"), int | float) and version > kind.newest_format:
        raise InputError(
            f"{path}, format: version {shown(version)} "
            f"is newer than this bnc reads ({kind.newest_format}); upgrade bnc"
        )
    return validate(document, path, kind, faults)


def parse(text: str, path: Path, faults: Faults) -> dict[str, Any]:
    if text.count(",") + text.count("[") + text.count("{") > MAX_CELLS + MAX_CELLS // 5:
        raise InputError(f"{path}: the file holds more than the limit of {MAX_CELLS:,} values")

    def record(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        made = dict(pairs)
        if len(made) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            owner = f" of {shown(made['id'])}" if "id" in made else ""
            faults.add(f"{path}, key {shown(key)}{owner}", "it is given twice in one object")
        return made

    too_deep = InputError(f"{path}: brackets are nested deeper than the limit of {MAX_NESTING}")
    try:
        document = json.loads(text, object_pairs_hook=record)
    except json.JSONDecodeError as error:
        closes_later = re.search(r"[\]}]", text[error.pos :]) or "Extra" in error.msg
        cut = "Unterminated" in error.msg or not closes_later
        cause = "the file ends too early; is it truncated?" if cut else f"not valid JSON ({error.msg})"
        raise InputError(f"{path}, line {error.lineno}, column {error.colno}: {cause}") from None
    except RecursionError:
        raise too_deep from None
    except ValueError:
        raise InputError(f"{path}: a number has thousands of digits") from None
    layer = [document]
    for _ in range(MAX_NESTING):
        inner = (
            item.values() if isinstance(item, dict) else item
            for item in layer
            if isinstance(item, dict | list)
        )
        layer = [item for items in inner for item in items if isinstance(item, dict | list)]
    if layer:
        raise too_deep
    if not isinstance(document, dict):
        raise InputError(f"{path}: the top level must be a JSON object")
    return document


def validate(document: dict[str, Any], path: Path, kind: type[_Document], faults: Faults) -> _Document:
    try:
        return kind.model_validate(document)
    except ValidationError as error:
        alike: dict[tuple[Any, ...], list[Any]] = {}
        for fault in error.errors(include_url=False, include_context=False):
            keys = (step for step in fault["loc"] if isinstance(step, str))
            alike.setdefault((fault["type"], *keys), []).append(fault)
        for fault, *others in alike.values():
            cause = re.sub(r"^(Input|Value error,|List|String) ", "", fault["msg"])
            if fault["type"] == "extra_forbidden":
                cause = "unknown key" + suggestion(str(fault["loc"][-1]), _keys(kind, fault["loc"][:-1]))
            elif fault["type"] == "missing":
                cause = "this key is missing"
            elif fault["type"] == "model_type":
                cause = f"{shown(fault['input'])} should be an object"
            else:
                cause = f"{shown(fault['input'])} {cause}"
            places = [place(path, *each["loc"]) for each in (fault, *others[:9])]
            faults.add_each(np.ones(1 + len(others), bool), places.__getitem__, lambda _, cause=cause: cause)  # type: ignore[misc]
        faults.report()
        raise


def place(path: Path, *steps: str | int) -> str:
    return f"{path}, " + "".join(
        f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps
    ).lstrip(".")


def _keys(kind: Any, steps: Iterable[str | int]) -> Iterable[str]:
    for step in steps:
        if isinstance(step, str):
            kind = kind.model_fields[step].annotation
            while get_args(kind):
                kind = get_args(kind)[0]
    return list(kind.model_fields)
