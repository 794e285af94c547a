"""Read and write versioned JSON files. Reading trusts nothing, and writing never leaves half a file."""

import json
import math
import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from itertools import islice
from pathlib import Path
from typing import IO, Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from srfref.support.arrays import finite_array

MAX_FILE_BYTES = 64 * 2**20
PathLike = str | os.PathLike[str]


class FormatError(ValueError):
    """A file is unreadable, malformed, too large or of a newer version."""


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text. The target is either as it was or complete."""
    with writing(path) as file:
        file.write(text.encode("utf-8", "backslashreplace"))


@contextmanager
def writing(path: PathLike) -> Iterator[IO[bytes]]:
    """A scratch file that becomes the target when the block ends well, and is discarded otherwise."""
    try:
        descriptor = _descriptor(path)
        if descriptor is not None or (Path(path).exists() and not Path(path).is_file()):
            # A device or a pipe must not be replaced. Opening /dev/stdout anew would erase a file that it appends to.
            with held_back(lambda: open(path if descriptor is None else os.dup(descriptor), "wb")) as file:
                yield file
            return
        target = Path(os.path.realpath(path))
        scratch = target.with_name(f".srfref-{secrets.token_hex(6)}.tmp")
        try:
            with scratch.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                scratch.chmod(target.stat().st_mode)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


@contextmanager
def held_back(stream: Callable[[], AbstractContextManager[IO[bytes]]]) -> Iterator[IO[bytes]]:
    """A scratch file that is copied to `stream()` when the block ends well."""
    with tempfile.SpooledTemporaryFile(2**24) as scratch:
        yield scratch
        scratch.seek(0)
        with stream() as file:
            shutil.copyfileobj(scratch, file)


def _descriptor(path: PathLike) -> int | None:
    """The open file of this process that a path such as /dev/stdout or /dev/fd/3 stands for."""
    link = Path(path).absolute()
    for _ in range(8):
        if link.name.isdecimal() and os.path.realpath(link.parent) == os.path.realpath("/dev/fd"):
            return int(link.name)
        if not link.is_symlink():
            break
        link = link.parent / link.readlink()
    return None


def dumps(value: Any, allow_nan: bool = False) -> str:
    """JSON on one line, with arrays as lists. Floats read back exactly."""
    return json.dumps(value, allow_nan=allow_nan, ensure_ascii=False, default=lambda array: array.tolist())


def write_document(path: PathLike, kind: str, version: int, content: dict[str, Any]) -> None:
    """One key per line, and one line per item of a nested list."""

    def entry(key: str, value: Any) -> str:
        if isinstance(value, list) and value and isinstance(value[0], list | dict):
            return f"  {dumps(key)}: [\n" + ",\n".join(f"    {dumps(item)}" for item in value) + "\n  ]"
        return f"  {dumps(key)}: {dumps(value)}"

    entries = {"format": kind, "version": version, **content}
    write_text(path, "{\n" + ",\n".join(entry(*item) for item in entries.items()) + "\n}\n")


def read_document(path: PathLike, kind: str, newest: int) -> "Fields":
    try:
        with open(path, "rb") as file:
            # One read would allocate the whole limit.
            data = b"".join(islice(iter(lambda: file.read(2**16), b""), MAX_FILE_BYTES // 2**16 + 1))
    except OSError as error:
        raise FormatError(f"{path}: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise FormatError(f"{path}: the file is over the limit of {MAX_FILE_BYTES // 2**20} MiB")
    try:
        content = json.loads(data, parse_constant=_refuse_constant, object_pairs_hook=_unique_keys)
    except RecursionError:
        raise FormatError(f"{path}: the JSON is nested too deeply") from None
    except ValueError as error:
        raise FormatError(f"{path}: not valid JSON, or cut short: {error}") from None
    fields = Fields(content, f"{path}: ")
    if (found := fields.content.get("format")) != kind:
        raise FormatError(f'{path}: not a {kind} file: its "format" is {found!r:.60}')
    if (version := fields.get("version", int)) > newest:
        raise FormatError(f"{path}: version {version} is newer than this srfref reads ({newest}); upgrade srfref")
    if version < 1:
        fields.refuse("version", "must be at least 1")
    return fields


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is no JSON number (write null for an absent bound)")


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key in content:
            raise ValueError(f"the key {key!r:.60} appears twice")
        content[key] = value
    return content


_REQUIRED: Any = object()
_NAMES = {
    int: "a whole number",
    float: "a finite number",
    str: "text",
    bool: "true or false",
    list: "a list",
    dict: "an object",
}


class Fields:
    """A JSON object whose values are checked as they are read. Errors give the file and the place in it."""

    def __init__(self, content: Any, where: str) -> None:
        if not isinstance(content, dict):
            raise FormatError(f"{where.rstrip('.: ')} must be a JSON object")
        self.content, self.where = content, where

    def refuse(self, key: str, reason: str) -> NoReturn:
        raise FormatError(f"{self.where}{key} {reason}")

    def only(self, *keys: str) -> None:
        """A misspelt optional key must not pass for an absent one."""
        for key in self.content:
            if key not in keys:
                self.refuse(key[:60], f"is not a known key; the keys are {', '.join(keys)}")

    def get(self, key: str, kind: type, default: Any = _REQUIRED) -> Any:
        """The value at `key`. With a default, the key may be absent or null."""
        value: Any = self.content.get(key)
        if value is None:
            return self.refuse(key, "is missing") if default is _REQUIRED else default
        if kind is float and type(value) is int and abs(value) <= sys.float_info.max:
            value = float(value)
        if kind is int and type(value) is float and value.is_integer():
            value = int(value)
        if (isinstance(value, float) and not math.isfinite(value)) or type(value) is not kind:
            self.refuse(key, f"must be {_NAMES[kind]}, not {value!r:.60}")
        return value

    def choice(self, key: str, *options: str) -> str:
        if (value := self.get(key, str)) not in options:
            self.refuse(key, f"must be one of {', '.join(options)}, not {value!r:.60}")
        return str(value)

    def child(self, key: str) -> "Fields":
        return Fields(self.get(key, dict), f"{self.where}{key}.")

    def children(self, key: str) -> list["Fields"]:
        return [Fields(item, f"{self.where}{key}[{k}].") for k, item in enumerate(self.get(key, list))]

    def items(self, key: str, *kinds: type) -> list[Any]:
        values: list[Any] = self.get(key, list)
        if not set(map(type, values)) <= set(kinds):
            self.refuse(key, f"may hold only items that are {' or '.join(_NAMES[kind] for kind in kinds)}")
        return values

    def vector(self, key: str) -> NDArray[np.float64]:
        return self._numbers(key, self.get(key, list))

    def vectors(self, key: str) -> list[NDArray[np.float64]]:
        return [self._numbers(f"{key}[{k}]", row) for k, row in enumerate(self.items(key, list))]

    def _numbers(self, key: str, values: list[Any]) -> NDArray[np.float64]:
        if not set(map(type, values)) <= {int, float}:
            self.refuse(key, "must hold numbers only")
        try:
            return finite_array(values, key, 1)
        except ValueError as error:
            raise FormatError(f"{self.where}{error}") from None
