"""What the files of a point's folder set, apart from how they are written.

A file is a bag of statements, each a few words and numbers. So its layout, its order and its
compression do not matter. OpenFOAM's includes, macros, time folders and ranks are followed.
"""

import contextlib
import gzip
import hashlib
import os
import re
import zlib
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from alphadogs_stream.solvers.cases.template import digest

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"
# Beyond these sizes a file, a list or a statement is data, and is known only by its digest.
_LARGEST_FIELD, _LARGEST_TEXT, _LONGEST_LIST, _MOST_TOKENS = 2**28, 2**18, 10**5, 24
_MOST_ALIKE = 16  # More lines with the same words are a table.
_MOST_NESTED = 8  # includes or macros

_LOG = re.compile(r"log\..*|.*\.log|\.alphadogs.*")
_PLACE = re.compile(rf"(processors?\d[\d_-]*/)?(?:({NUMBER})/)?(.*?)(?:\.gz)?", re.S)
_TOKEN = re.compile(rf"({NUMBER})(?![\w.])|(#?[^\W\d][\w.]*|\w[\w.]*)")
_BINARY = re.compile(r"[\x00-\x08\x0e-\x1f]")
_COMMENT = re.compile(r"/\*.*?\*/|//[^\n]*", re.S)
_INCLUDE = re.compile(r'#s?include(?:IfPresent)?\s+"([^"\n]+)"')
_MACRO = re.compile(r"\$(?:[.:/!]+(?:\w+[./])*)?(\w+)")
_LIST = re.compile(r"nonuniform\s+List<(\w+)>\s*(\d+)\s*\(")
_WIDTHS = {"scalar": 1, "sphericalTensor": 1, "vector": 3, "symmTensor": 6, "tensor": 9}
_FIXED = {"fixedValue", "movingWallVelocity"}  # Other patches compute their `value`.


class Statement(NamedTuple):
    words: tuple[str, ...]
    numbers: tuple[str, ...]

    @property
    def key(self) -> str:
        return self.words[0] if self.words else ""

    def __str__(self) -> str:
        return " ".join(self.words + self.numbers)


def in_force(folder: Path) -> dict[str, list[Path]]:
    """The files that a solver would read under each name: the latest time's, on all ranks."""
    versions: dict[str, dict[tuple[bool, float, bool], list[Path]]] = {}
    for parent, _, names in os.walk(folder, followlinks=True):
        for path in (Path(parent, name) for name in sorted(names)):
            if path.is_file() and not _LOG.fullmatch(path.name):
                match = _PLACE.fullmatch(path.relative_to(folder).as_posix())
                assert match is not None
                rank, time, name = match.groups()
                precedence = bool(rank), value_of(time or "0"), path.suffix != ".gz"
                name = f"<time>/{name}" if time else name
                versions.setdefault(name, {}).setdefault(precedence, []).append(path)
    return {name: sorted(each[max(each)]) for name, each in versions.items()}


def value_of(number: str) -> float:
    return float(number.lower().replace("d", "e"))


def statements(paths: list[Path], folder: Path) -> list[Statement]:
    return [each for path in paths for each in _read(path, folder)]


def _read(path: Path, folder: Path) -> list[Statement]:
    if (text := _text(path)) is None:
        return [Statement(("data", digest(path)), ())]
    is_foam = "FoamFile" in text[:2048]
    if is_foam:
        text = _without_lists(text)
    if len(text) > _LARGEST_TEXT or _BINARY.search(text):
        return [Statement(("data", _digest(text)), ())]
    return _entries(_expanded(text, path, folder)) if is_foam else _lines(text)


def _text(path: Path) -> str | None:
    with contextlib.suppress(gzip.BadGzipFile, EOFError, zlib.error):
        if path.stat().st_size <= _LARGEST_FIELD:
            with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
                data = file.read(_LARGEST_FIELD)
            is_wide = data[:2] in (b"\xff\xfe", b"\xfe\xff")
            return data.decode("utf-16" if is_wide else "latin-1", "replace")
    return None


def _digest(text: str) -> str:
    return "_" + hashlib.sha256(text.encode(errors="replace")).hexdigest()[:12]


def _statement(text: str) -> Statement:
    tokens = _TOKEN.findall(text)
    if len(tokens) > _MOST_TOKENS:
        tokens[_MOST_TOKENS // 2 :] = [("", _digest(str(tokens[_MOST_TOKENS // 2 :])))]
    return Statement(tuple(w for _, w in tokens if w), tuple(n for n, _ in tokens if n))


def _lines(text: str) -> list[Statement]:
    text = re.sub(r"#.*", "", _COMMENT.sub("", text))
    found = [_statement(each) for each in re.split(r"""[\n;{}]|,(?=\s*["'A-Za-z])""", text)]
    found = [each for each in found if any(each)]
    alike = Counter(each.words for each in found)
    table = [each for each in found if alike[each.words] > _MOST_ALIKE]
    rest = [each for each in found if alike[each.words] <= _MOST_ALIKE]
    return rest + [Statement(("data", _digest(str(table))), ())] * bool(table)


def _entries(text: str) -> list[Statement]:
    """Those of an OpenFOAM dictionary, without the state, which a warm start is to replace."""
    found, kind = [], ""
    for entry in re.findall(r"[^;{}]*(?:[;{}]|$)", text):
        if entry.endswith("{") or not any(each := _statement(entry)):
            continue
        kind = each.words[-1] if each.key == "type" else kind
        if each.key != "internalField" and (each.key != "value" or kind in _FIXED or not kind):
            found.append(each)
    return found


def _without_lists(text: str) -> str:
    """Each list of a field becomes its one value, or a digest."""
    is_binary = re.search(r"format\s+binary", text[:2048])
    kind = np.dtype("f4" if "scalar=32" in text[:2048] else "f8")
    parts, end = [], 0
    while match := _LIST.search(text, end):
        width, start = _WIDTHS.get(match[1], 1), match.end()
        size = width * int(match[2])
        parts.append(text[end : match.start()])
        stop = start + size * kind.itemsize
        is_packed = is_binary and text[stop : stop + 1] == ")"
        end = stop if is_packed else max(text.find(";", start), start)
        if size > _LONGEST_LIST:
            parts.append(f"nonuniform {_digest(text[start:end])}")
            continue
        if is_packed:
            values = np.frombuffer(text[start:end].encode("latin-1"), kind)
        else:
            values = np.array([value_of(each) for each in re.findall(NUMBER, text[start:end])])
        rounded = [f"{each:.6g}" for each in values.tolist()]
        is_uniform = rounded and rounded == rounded[:width] * int(match[2])
        parts.append(
            " ".join(["uniform", *rounded[:width]])
            if is_uniform
            else f"nonuniform {_digest(str(rounded))}"
        )
    return "".join([*parts, text[end:]])


def _expanded(text: str, path: Path, folder: Path) -> str:
    text = re.sub(r"FoamFile\s*\{[^}]*\}", "", _included(text, path, folder, _MOST_NESTED))
    text = re.sub(r"(#eval|#calc)\s*#?\{([^{}]*)\}", r"\1 \2", re.sub(r"\$\{(\w+)\}", r"$\1", text))
    macros = dict(re.findall(r"(?<![^;{}])\s*(\w+)\s([^;{}]{1,4000});", text))
    for _ in range(_MOST_NESTED):
        if len(text) < _LARGEST_TEXT:
            text = _MACRO.sub(lambda match: macros.get(match[1], match[0]), text)
    return text


def _included(text: str, path: Path, folder: Path, depth: int) -> str:
    def content(match: re.Match[str]) -> str:
        name = re.sub(r"^<(system|constant)>", r"<case>/\1", match[1])
        inside = re.sub(r"^(<case>|\$FOAM_CASE|\$\{FOAM_CASE\})/", "", name)
        other = path.parent / name if inside == name else folder / inside
        found = _text(other) if depth and other.is_file() else None
        return _included(_without_lists(found), other, folder, depth - 1) if found else ""

    return re.sub(r"#include\w+.*|#inputMode.*", "", _INCLUDE.sub(content, _COMMENT.sub("", text)))
