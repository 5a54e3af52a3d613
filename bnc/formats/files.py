"""From a path to text, and from bytes to a path without ever leaving half a file."""

import codecs
import os
import re
from pathlib import Path
from secrets import token_hex

from bnc.errors import InputError
from bnc.formats.journal import warn
from bnc.support.limits import MAX_FILE_BYTES

PathLike = str | os.PathLike[str]

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_MIXED = "UTF-8 with stray bytes"
_CODE_PAGES = [*(f"cp{number}" for number in range(1250, 1257)), "cp932", "gbk", "cp949", "big5"]


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            # A pipe or a device has no size to ask for.
            data = b"" if os.fstat(file.fileno()).st_size > MAX_FILE_BYTES else file.read(MAX_FILE_BYTES + 1)
            too_large = max(len(data), os.fstat(file.fileno()).st_size) > MAX_FILE_BYTES
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {_cause(error)}") from None
    if too_large:
        raise InputError(f"{path}: the file is larger than the limit of {MAX_FILE_BYTES // 10**6} MB")
    return data


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    """By the byte-order mark, else `encoding`, else UTF-8 or UTF-16, else a code page with a warning."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    name = marked or encoding or _unmarked(data, path)
    try:
        text = _mixed(data) if name == _MIXED else data.decode(name)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{path}, line {line}: this is not {name} text; name the right one with --encoding"
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file; save it as CSV, XLSX or JSON")
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    return text


def _unmarked(data: bytes, path: Path) -> str:
    even, odd = data[:2000:2], data[1:2000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    try:
        data.decode()
    except UnicodeDecodeError as error:
        first = error.start
    else:
        return "utf-8"
    if b"\0" in data:
        return "latin-1"
    name, lenient = "cp1252", data[:1_000_000].decode(errors="replace")
    if len(re.findall("[^\0-\x7f\ufffd]", lenient)) > 3 * lenient.count("\ufffd") > 0:
        line = data.count(b"\n", 0, first) + 1
        warn(f"{path}, line {line}: a few bytes are not UTF-8, and are read as cp1252")
        return _MIXED
    # Western text has accents here and there; whole words outside ASCII belong to another script.
    if re.search(rb"[\xc0-\xff]{3}|[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", data):
        from charset_normalizer import from_bytes

        words = b" ".join(
            re.findall(rb"[^\x00-\x2f;]*[\x80-\xff][^\x00-\x2f;]*", data[max(0, first - 100) :][:20_000])
        )
        name = getattr(from_bytes(words, cp_isolation=_CODE_PAGES).best(), "encoding", name)
    warn(f"{path}: not UTF-8, so read as {name}; if ids look wrong, give --encoding")
    return name


def _mixed(data: bytes) -> str:
    text = data.decode(errors="surrogateescape")
    return re.sub(
        "[\udc80-\udcff]", lambda stray: bytes([ord(stray[0]) & 255]).decode("cp1252", "replace"), text
    )


def check_writable(path: Path) -> None:
    try:
        if path.is_dir():
            raise InputError(f"{path}: cannot be written: it is a folder")
        if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
            raise InputError(f"{path}: cannot be written: it is read-only or not a plain file")
        if not path.parent.is_dir():
            raise InputError(f"{path}: cannot be written: there is no folder {path.parent}")
        probe = _beside(path.resolve())
        probe.touch()
        probe.unlink()
    except (OSError, ValueError) as error:
        raise error if isinstance(error, InputError) else _unwritable(path, error) from None


def write_file(path: Path, content: str | bytes) -> None:
    """Replace the file atomically."""
    check_writable(path)
    target = path.resolve()
    scratch = _beside(target)
    try:
        with scratch.open("wb") as file:
            file.write(content.encode(errors="backslashreplace") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            scratch.chmod(target.stat().st_mode)
        scratch.replace(target)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        scratch.unlink(missing_ok=True)


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: the folder cannot be made: {_cause(error)}") from None


def _beside(path: Path) -> Path:
    return path.with_name(f".bnc-{token_hex(6)}.tmp")


def _unwritable(path: Path, error: Exception) -> InputError:
    return InputError(f"{path}: cannot be written: {_cause(error)}")


def _cause(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()
