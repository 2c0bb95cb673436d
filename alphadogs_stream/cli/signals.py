"""Ctrl-C and SIGTERM. This is the only place that handles signals."""

import contextlib
import signal
from collections.abc import Callable, Iterator

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


@contextlib.contextmanager
def caught(react: Callable[[signal.Signals], object] | None = None) -> Iterator[list[int]]:
    """The list gets the number of the first signal. A second one ends the process at once."""
    received: list[int] = []

    def handle(number: int, _: object) -> None:
        received.append(number)
        for each in _SIGNALS:
            signal.signal(each, signal.SIG_DFL)
        if react:
            react(signal.Signals(number))

    before = {number: signal.signal(number, handle) for number in _SIGNALS}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
