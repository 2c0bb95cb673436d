"""`module:name`, turned into the `streams` of a run."""

import importlib
import inspect
import sys
from pathlib import Path
from typing import Any

from alphadogs_stream.util.validation import nearest


def import_streams(spec: str) -> Any:
    """`name` is the streams themselves, or a class or function that makes them from nothing."""
    module, _, name = spec.partition(":")
    module = module.removesuffix(".py")
    if not all(part.isidentifier() for part in (*module.split("."), *name.split("."))):
        raise ValueError(f"{spec!r} is not of the form module:name, as simulators:Lorenz is")
    sys.path.insert(0, str(Path.cwd()))
    try:
        found: Any = importlib.import_module(module)
    except Exception as error:
        raise ValueError(f"cannot import {module!r}: {type(error).__name__}: {error}") from error
    for part in name.split("."):
        if not hasattr(found, part):
            raise ValueError(f"{module!r} has no {name!r}{nearest(part, dir(found))}")
        found = getattr(found, part)
    return found() if _is_factory(found) else found


def _is_factory(found: Any) -> bool:
    if inspect.isclass(found):
        return not hasattr(found, "pull")
    return inspect.isfunction(found) and all(
        parameter.default is not parameter.empty
        for parameter in inspect.signature(found).parameters.values()
    )
