"""The text of a flag as a value, which the option's own check then judges."""

import argparse


def count(text: str) -> int:
    """A whole number, also as 1e6 or 100_000."""
    try:
        return int(text)
    except ValueError:
        try:
            if (number := float(text)).is_integer():
                return int(number)
        except ValueError:
            pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")


def count_or_auto(text: str) -> int | str:
    return text if text == "auto" else count(text)


def number_or_auto(text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number") from None


def truth_or_word(text: str) -> bool | str:
    return {"true": True, "false": False}.get(text.lower(), text)
