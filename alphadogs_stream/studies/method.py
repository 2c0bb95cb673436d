"""A method written as in Python, such as `DeltaDOGS(samples=500)`. The text is never run."""

import ast
import inspect
from collections.abc import Callable

from alphadogs_stream.methods.constants import SMF, AlphaDOGS, DeltaDOGS, Method
from alphadogs_stream.validation import nearest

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
    written, bracket, rest = text.strip().partition("(")
    name = next((each for each in _MAKERS if _folded(each) == _folded(written)), None)
    if name is None:
        raise ValueError(
            f"unknown method {written!r:.80}; there are {', '.join(_MAKERS)}"
            + nearest(written, _MAKERS)
        )
    keywords = _keywords(f"f({rest}" if bracket else "f()")
    if keywords is None:
        raise ValueError(f"write the method with named numbers, as in {_EXAMPLE}: {text!r:.80}")
    known = {k: v for k, v in inspect.signature(_MAKERS[name]).parameters.items() if k[0] != "_"}
    if unknown := sorted(keywords.keys() - known):
        takes = ", ".join(known) or "nothing"
        raise ValueError(f"{name} takes {takes}, not {unknown[0]!r}{nearest(unknown[0], known)}")
    if "samples" in known.keys() - keywords:
        raise ValueError(f'{name} needs its averaging length, as in "{name}(samples=500)"')
    return _MAKERS[name](**keywords)


def _folded(name: str) -> str:
    return "".join(filter(str.isalnum, name)).casefold()


def _keywords(source: str) -> dict[str, object] | None:
    try:
        call = ast.parse(source, mode="eval").body
        if not isinstance(call, ast.Call) or not isinstance(call.func, ast.Name) or call.args:
            return None
        keywords = {each.arg: ast.literal_eval(each.value) for each in call.keywords if each.arg}
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        return None
    return keywords if len(keywords) == len(call.keywords) else None
