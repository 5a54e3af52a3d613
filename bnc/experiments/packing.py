"""A job as bytes for another process, and the key that tells whether it has changed."""

import hashlib
import inspect
from collections.abc import Mapping
from types import CodeType
from typing import Any

import cloudpickle

from bnc.formats.json_instance import json_text
from bnc.instance import Instance
from bnc.support.machine import versions
from bnc.support.processes import with_code
from bnc.unlisted import Unlisted


def pack(instance: Instance, options: Mapping[str, Any]) -> bytes:
    """A user's separator travels with its code, since its module may not exist where the job runs."""
    return with_code((instance, dict(options)), (cut for cut in options["cuts"] if not isinstance(cut, str)))


def instance_digest(instance: Instance) -> str:
    if isinstance(instance, Unlisted) and not instance.can_be_listed:
        return _digest(json_text(instance.unlinked) + repr(instance.rule))
    return _digest(json_text(instance))


def job_key(digest: str, options: Mapping[str, Any]) -> str:
    cuts = [cut if isinstance(cut, str) else _identity(cut) for cut in options["cuts"]]
    return _digest(repr((digest, sorted({**options, "cuts": cuts}.items()), versions().get("bnc-location"))))


def _identity(separator: Any) -> tuple[Any, ...]:
    """Its state, and the code of its classes and of the functions beside them that they name."""
    parts: list[Any] = [type(separator).__qualname__, _state(getattr(separator, "__dict__", {}))]
    for kind in type(separator).__mro__[:-1]:
        for name, member in sorted(vars(kind).items()):
            if inspect.isfunction(member):
                used = (member.__globals__.get(each) for each in member.__code__.co_names)
                parts += [name, _state(member), *(_state(each) for each in used if _plain(each))]
            elif _plain(member) and not name.startswith("__"):
                parts += [name, _state(member)]
    return tuple(parts)


def _plain(value: Any) -> bool:
    return inspect.isfunction(value) or isinstance(value, int | float | str | tuple | list | dict)


def _state(value: Any) -> Any:
    if inspect.isfunction(value):
        return _state(value.__code__), _state(value.__defaults__)
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, _state(value.co_consts)
    if isinstance(value, Mapping):
        return _state(list(value.items()))
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, tuple | list):
        return [_state(each) for each in value]
    return value if isinstance(value, int | float | str | None) else _digest(repr(cloudpickle.dumps(value)))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:20]
