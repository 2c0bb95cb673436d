"""What a reader left out or had to assume, so that the user can be told."""

from dataclasses import dataclass

from alphadogs_stream.util.text import Notice


@dataclass(frozen=True)
class Reason:
    text: str
    routine: bool = False  # It comes with every run or restart, and needs no warning.


@dataclass
class Entry:
    rows: int  # 0 for a remark
    place: str
    line: int


class Account:
    def __init__(self) -> None:
        self.entries: dict[Reason, Entry] = {}

    def leave_out(self, rows: int, reason: Reason, place: str, line: int) -> None:
        if rows:
            self.entries.setdefault(reason, Entry(0, place, line)).rows += rows

    def remark(self, reason: Reason, place: str, line: int) -> None:
        self.entries.setdefault(reason, Entry(0, place, line))

    def sentences(self) -> list[str]:
        return [notice.text for notice in self.notices()]

    def notices(self) -> list[Notice]:
        return [
            Notice(reason.text, _sentence(reason, entry), reason.routine)
            for reason, entry in self.entries.items()
        ]


def _sentence(reason: Reason, entry: Entry) -> str:
    where = f"{entry.place}, line {entry.line}"
    if not entry.rows:
        return f"At {where}: {reason.text}."
    rows = "1 row, at" if entry.rows == 1 else f"{entry.rows} rows, the first at"
    return f"Left out {rows} {where}: {reason.text}."
