"""The folder that is copied for each point, with its placeholders filled."""

import contextlib
import gzip
import hashlib
import mmap
import re
import shutil
import stat
import zlib
from collections.abc import Collection, Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from alphadogs_stream.readers.text.decoding import encoding_of
from alphadogs_stream.solvers.cases.placeholders import Values, fill, names_in

# Larger files, and those with zero bytes, are meshes and fields: stray braces there mean nothing.
_LARGEST_TEXT = 16 * 2**20
_LARGEST_PACKED = 256 * 2**20
_MARKS = {b"\xff\xfe\0\0": "utf-32-le", b"\xff\xfe": "utf-16-le", b"\xfe\xff": "utf-16-be"}
_BRACES = re.compile(rb"\{\{[^{}\x00-\x08\x0e-\x1f]{1,400}\}\}")


class _Text(NamedTuple):
    text: str
    encoding: str  # Latin-1 stands for any bytes, which it leaves as they are.
    is_packed: bool


class Template:
    """A folder, read once: editing it in mid-run does not change the points that come later."""

    def __init__(
        self, folder: Path, leave_out: Collection[Path], raw: Collection[str], values: Values
    ) -> None:
        """`values` are an example, to check the placeholders with."""
        self.folder = folder
        self._paths = list(_walk(folder, {path.resolve() for path in leave_out}, ()))
        self._texts: dict[Path, _Text] = {}
        self.used: set[str] = set()
        self.digests: dict[str, str] = {}
        for path in self._paths:
            name = path.relative_to(folder)
            self.used |= names_in(name.as_posix(), values, f"the name of {path}", strict=False)
            if not path.is_file():
                continue
            self.digests[name.as_posix()] = digest(path)
            if _is_raw(name, raw) or (found := _with_braces(path)) is None:
                continue
            strict = len(found.text) <= _LARGEST_TEXT and "\0" not in found.text
            advice = f'If these braces are not meant for us, add raw = ["{name.as_posix()}"]'
            if used := names_in(found.text, values, str(path), strict=strict, advice=advice):
                self._texts[path] = found
                self.used |= used

    def copy_to(self, target: Path, values: Values) -> None:
        for path in self._paths:
            copy = target / fill(path.relative_to(self.folder).as_posix(), values)
            if path.is_dir():
                copy.mkdir()
                continue
            if found := self._texts.get(path):
                data = fill(found.text, values, found.encoding).encode(found.encoding)
                copy.write_bytes(gzip.compress(data) if found.is_packed else data)
            else:
                shutil.copyfile(path, copy)
            copy.chmod(stat.S_IMODE(path.stat().st_mode) | stat.S_IWUSR)


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def _is_raw(name: Path, patterns: Collection[str]) -> bool:
    """A pattern fits a file or a folder above it, by its name or by its path in the template."""
    parts = [*name.parts, *(each.as_posix() for each in (name, *name.parents[:-1]))]
    return any(
        fnmatchcase(part, Path(pattern).as_posix()) for pattern in patterns for part in parts
    )


def _with_braces(path: Path) -> _Text | None:
    if not (size := path.stat().st_size):
        return None
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        start = data[:4]
        if start[:2] == b"\x1f\x8b" and path.suffix == ".gz" and size <= _LARGEST_PACKED:
            with contextlib.suppress(OSError, EOFError, zlib.error):
                unpacked = gzip.decompress(data)
                return (
                    _Text(unpacked.decode("latin-1"), "latin-1", True)
                    if _BRACES.search(unpacked)
                    else None
                )
        marked = (encoding for mark, encoding in _MARKS.items() if start.startswith(mark))
        if (encoding := next(marked, encoding_of(start))).endswith(("-le", "-be")):
            with contextlib.suppress(UnicodeError):
                if "{{" in (text := data[:].decode(encoding)):
                    return _Text(text, encoding, False)
        return _Text(data[:].decode("latin-1"), "latin-1", False) if _BRACES.search(data) else None


def _walk(folder: Path, leave_out: set[Path], above: tuple[Path, ...]) -> Iterator[Path]:
    """Links are followed, so that no two points write to one file."""
    if folder.resolve() in above:
        raise ValueError(f"the template has a link that leads in a circle: {folder}")
    for path in sorted(folder.iterdir()):
        if not path.exists():
            raise ValueError(f"the template has a broken link: {path} -> {path.readlink()}")
        if path.resolve() not in leave_out and path.name != ".git":
            yield path
            if path.is_dir():
                yield from _walk(path, leave_out, (*above, folder.resolve()))
