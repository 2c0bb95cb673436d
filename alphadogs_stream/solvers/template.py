"""Placeholders such as {{spin}}, and the folder that is copied for each point."""

import re
import shutil
import stat
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from alphadogs_stream.readers.text import encoding_of
from alphadogs_stream.validation import nearest

_PLACEHOLDER = re.compile(r"\{\{\s*([^{}\n]{1,80}?)\s*\}\}")
# Larger files are meshes and fields, and are copied as they are.
_LARGEST_TEXT = 16 * 2**20
_WIDE = {b"\xff\xfe": "utf-16-le", b"\xfe\xff": "utf-16-be"}


def placeholders(text: str, known: Collection[str], place: str) -> set[str]:
    """The names that `text` uses. Braces around anything but a name are the solver's own."""
    used = set()
    for match in _PLACEHOLDER.finditer(text):
        if match[1] in known:
            used.add(match[1])
        elif match[1].isidentifier():
            line = f", line {text.count(chr(10), 0, match.start()) + 1}" * ("\n" in text)
            raise ValueError(
                f"{place}{line}: unknown placeholder {match[0]}; the known ones are "
                f"{sorted(known)}{nearest(match[1], known)}"
            )
    return used


def fill(text: str, values: Mapping[str, str]) -> str:
    return _PLACEHOLDER.sub(lambda match: values.get(match[1], match[0]), text)


class Template:
    """A folder, read once: editing it in mid-run does not change the points that come later."""

    def __init__(self, folder: Path, leave_out: Collection[Path]) -> None:
        self.folder = folder
        self._paths = list(_walk(folder, {path.resolve() for path in leave_out}, ()))
        self.texts: dict[Path, tuple[str, str]] = {}
        for path in self._paths:
            if path.is_file() and path.stat().st_size <= _LARGEST_TEXT:
                data = path.read_bytes()
                encoding = _WIDE.get(data[:2]) or encoding_of(data)
                text = data.decode(
                    encoding, "surrogateescape" if encoding == "utf-8" else "replace"
                )
                if "{{" in text and "\0" not in text:
                    self.texts[path] = (text, encoding)

    def copy_to(self, target: Path, values: Mapping[str, str]) -> None:
        for path in self._paths:
            copy = target / path.relative_to(self.folder)
            if path.is_dir():
                copy.mkdir()
                continue
            if path in self.texts:
                text, encoding = self.texts[path]
                copy.write_bytes(fill(text, values).encode(encoding, "surrogateescape"))
            else:
                shutil.copyfile(path, copy)
            copy.chmod(stat.S_IMODE(path.stat().st_mode) | stat.S_IWUSR)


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
