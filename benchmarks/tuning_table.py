"""The table in docs/tuning.md, from the fields of `Tuning`."""

from dataclasses import fields

from alphadogs_stream.tuning import Tuning


def table():
    rows = [
        f"| `{each.name}` | {each.default:.4g} | {each.metadata['meaning']} "
        f"| {each.metadata['source']} |"
        for each in fields(Tuning)
    ]
    return "\n".join(["| name | value | meaning | what chose it |", "|---|---|---|---|", *rows])


if __name__ == "__main__":
    print(table())
