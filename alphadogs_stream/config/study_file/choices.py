"""A method or a cluster written as a call, as in `SMF(samples=500)`. The text is never run."""

import ast
import inspect
from collections.abc import Callable
from typing import Any

from alphadogs_stream.cluster.launch import Wish
from alphadogs_stream.strategies.dogs.options import SMF, AlphaDOGS, DeltaDOGS, Method
from alphadogs_stream.util.validation import nearest

_MAKERS: dict[str, Callable[..., Method | None]] = {
    "default": lambda: None,
    "AlphaDOGS": AlphaDOGS,
    "AlphaDOGS.published": AlphaDOGS.published,
    "DeltaDOGS": DeltaDOGS,
    "SMF": SMF,
}
_EXAMPLE = '"DeltaDOGS(samples=500)"'


def parse_method(text: object) -> Method | None:
    if not isinstance(text, str):
        raise TypeError(f"method must be a text such as {_EXAMPLE}, not {text!r:.80}")
    written, keywords = _call(text)
    name = next((each for each in _MAKERS if _folded(each) == _folded(written)), None)
    if name is None:
        raise ValueError(
            f"unknown method {written!r:.80}; there are {', '.join(_MAKERS)}"
            + nearest(written, _MAKERS)
        )
    if keywords is None:
        raise ValueError(f"write the method with named numbers, as in {_EXAMPLE}: {text!r:.80}")
    known = [key for key in inspect.signature(_MAKERS[name]).parameters if key[0] != "_"]
    if unknown := sorted(keywords.keys() - known):
        takes = ", ".join(known) or "nothing"
        raise ValueError(f"{name} takes {takes}, not {unknown[0]!r}{nearest(unknown[0], known)}")
    if "samples" in known and "samples" not in keywords:
        raise ValueError(f'{name} needs its averaging length, as in "{name}(samples=500)"')
    return _MAKERS[name](**keywords)


def parse_cluster(text: str, table: dict[str, Any] | None) -> Wish | None:
    """It changes the study file's `table` if that is of the same kind, and else replaces it."""
    kind, keywords = _call(text)
    if ":" in kind:
        return Wish.parse({"address": text})
    if keywords is None:
        example = "slurm(jobs=4, cores=8, memory='16GB')"
        raise ValueError(f'write the cluster with named values, as in "{example}": {text!r:.80}')
    if kind.lower() == "none":
        return None
    same = table if table and str(table.get("kind")).lower() == kind.lower() else {}
    return Wish.parse({**same, **keywords, "kind": kind})


def _folded(name: str) -> str:
    return "".join(filter(str.isalnum, name)).casefold()


def _call(text: str) -> tuple[str, dict[str, Any] | None]:
    """The name, and the keywords if they are all named constants."""
    name, bracket, rest = (part.strip() for part in text.partition("("))
    try:
        call = ast.parse(f"f({rest}" if bracket else "f()", mode="eval").body
        if not isinstance(call, ast.Call) or not isinstance(call.func, ast.Name) or call.args:
            return name, None
        keywords = {each.arg: ast.literal_eval(each.value) for each in call.keywords if each.arg}
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        return name, None
    return name, keywords if len(keywords) == len(call.keywords) else None
