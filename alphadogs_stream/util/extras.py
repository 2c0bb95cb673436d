"""Packages that only an extra installs."""

import contextlib
from collections.abc import Iterator


@contextlib.contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """Put imports in this, for a message that says what to install."""
    try:
        yield
    except ImportError as error:
        raise ImportError(
            f"this needs the extra alphadogs-stream[{extra}] ({error}). In a clone of the project: "
            f'pip install ".[{extra}]"'
        ) from error
