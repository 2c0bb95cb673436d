"""Bytes to lines, in whatever encoding and with whatever line ends a file was saved."""

import codecs
import re

LONGEST_LINE = 1_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")


def encoding_of(start: bytes) -> str:
    """By the byte-order mark, or by the zeros that UTF-16 puts beside every ASCII character."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    zeros = [byte == 0 for byte in start[:4]]
    if zeros == [False, True] * 2:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False] * 2 else "utf-8"


class Decoder:
    """Takes a file in pieces, and gives whole lines."""

    def __init__(self) -> None:
        self.rest = ""  # the line that has not ended yet
        self._start = b""
        self._decoder: codecs.IncrementalDecoder | None = None
        self._after_return = False

    def feed(self, data: bytes, *, final: bool = False) -> list[str]:
        if self._decoder is None:
            data = self._start = self._start + data
            if len(data) < 4 and not final and b"\n" not in data:
                return []
            encoding = encoding_of(data)
            errors = "surrogateescape" if encoding == "utf-8" else "replace"
            self._decoder = codecs.getincrementaldecoder(encoding)(errors)
        text = self._decoder.decode(data)
        if not text:
            return []
        ends_in_return = text.endswith("\r")
        text = text.removeprefix("\n" * self._after_return)
        self._after_return = ends_in_return
        *lines, self.rest = (self.rest + _clean(text)).split("\n")
        if "\x1b" in text:
            lines = [_COLOUR.sub("", line) for line in lines]
        return lines


def decode(data: bytes) -> str:
    """A whole file."""
    decoder = Decoder()
    return "\n".join([*decoder.feed(data, final=True), decoder.rest])


def _clean(text: str) -> str:
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        # Bytes that are not UTF-8 are taken as Windows-1252. They can be in names, not in numbers.
        text = _STRAY_BYTES.sub(_as_windows, text).replace("\ufeff", "")
    return text.replace("\x1a", "")  # The end-of-file mark of DOS.


def _as_windows(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")
