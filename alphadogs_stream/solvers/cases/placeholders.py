"""Placeholders such as {{spin}} and {{spin:.3f}}. One that names a value is filled or refused."""

import contextlib
import re
import unicodedata
from collections.abc import Mapping
from numbers import Real

from alphadogs_stream.util.text import listing
from alphadogs_stream.util.validation import nearest

Values = Mapping[str, float | str]

_BRACES = re.compile(r"\{\{([^{}\x00-\x08\x0e-\x1f]{1,400})\}\}")
# Python's format for a number, with a width and a precision of two digits at most.
_FORMAT = re.compile(r"(?:.?[<>^=])?[-+ ]?#?0?\d{0,2}(?:\.\d{1,2})?[deEfFgG]?")


def names_in(
    text: str, values: Values, place: str, *, strict: bool = True, advice: str = ""
) -> set[str]:
    """The names that `text` uses. With `strict`, an unknown name in braces is taken for a typo."""
    used = set()
    for match in _BRACES.finditer(text):
        name, style = _parse(match[1], values)
        try:
            if name in values:
                _format(values[name], style)
                used.add(name)
            else:
                _refuse(_readable(match[1]), values, strict=strict)
        except ValueError as error:
            line = f", line {text.count(chr(10), 0, match.start()) + 1}" * ("\n" in text)
            raise ValueError(f"{place}{line}: {error}{'. ' * bool(advice)}{advice}") from None
    return used


def fill(text: str, values: Values, encoding: str = "") -> str:
    """With the encoding Latin-1, `text` stands for bytes, and values go in as UTF-8."""

    def filled(match: re.Match[str]) -> str:
        name, style = _parse(match[1], values)
        if name not in values:
            return match[0]
        value = _format(values[name], style)
        return value.encode().decode(encoding) if encoding == "latin-1" else value

    return _BRACES.sub(filled, text)


def _readable(inner: str) -> str:
    """A file's bytes may be UTF-8 or Windows-1252."""
    for encoding in ("utf-8", "cp1252"):
        with contextlib.suppress(UnicodeError):
            return unicodedata.normalize("NFC", inner.encode("latin-1").decode(encoding)).strip()
    return unicodedata.normalize("NFC", inner).strip()


def _parse(inner: str, values: Values) -> tuple[str, str]:
    if inner.strip() in values:
        return inner.strip(), ""
    text = _readable(inner)
    name, _, style = (text, "", "") if text in values else text.partition(":")
    return name.strip(), style


def _format(value: float | str, style: str) -> str:
    if isinstance(value, bool):
        value = str(value).lower()
    elif not isinstance(value, Real):
        value = str(value)
    if not style:  # A whole number has no ".0", for programs that read it as an integer.
        return value if isinstance(value, str) else repr(float(value)).removesuffix(".0")
    if isinstance(value, str) or not _FORMAT.fullmatch(style):
        raise ValueError(f"{style!r} is no format for {value!r}; formats are as .3f, .6e or 05d")
    if style.endswith("d") and not float(value).is_integer():
        raise ValueError(f"the format {style!r} is for whole numbers, not {value!r}: .0f rounds")
    return format(int(value) if style.endswith("d") else float(value), style)


def _refuse(inner: str, values: Values, *, strict: bool) -> None:
    """Braces around anything else are the solver's own."""
    name, colon, style = inner.partition(":")
    hint = nearest(name, values) if strict and name.isidentifier() else ""
    if (strict and inner.isidentifier()) or (colon and hint and _FORMAT.fullmatch(style)):
        raise ValueError(
            f"unknown placeholder {{{{{inner}}}}}; the known ones are "
            f"{listing(sorted(values))}{hint}"
        )
    for known in values:
        if re.search(rf"(?<![\w.]){re.escape(known)}(?!\w)", inner) and (strict or inner.isascii()):
            raise ValueError(
                f"{{{{{inner}}}}} names {known!r}, but a placeholder holds only a name and a "
                "format. Give the formula a name under [derived], as in "
                f'value = "{inner[:60]}", and write {{{{value}}}}'
            )
