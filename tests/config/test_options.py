"""The table of options, and all that is made from it."""

import inspect

import numpy as np
import pytest

from alphadogs_stream import optimize
from alphadogs_stream.cli.main import _parser
from alphadogs_stream.config.options import OPTIONS, Where, checked, options_of

# What has been released, and so has to stay.
WRITTEN = {
    *("max_samples", "max_seconds", "tol", "target", "transient", "sigma", "seed", "workers"),
    *("max_live", "stall_seconds", "checkpoint", "method", "retry", "cost", "max_cost"),
    "warm_start",
}


def test_the_signature_of_optimize_is_the_tables():
    parameters = inspect.signature(optimize).parameters.values()
    keywords = {each.name: each.default for each in parameters if each.kind is each.KEYWORD_ONLY}
    assert keywords == {name: each.default for name, each in options_of(Where.OPTIMIZE).items()}
    assert keywords["workers"] is options_of(Where.OPTIMIZE)["workers"].default


def test_every_released_key_and_flag_is_still_taken():
    assert options_of(Where.RUN_TABLE).keys() >= WRITTEN | {"x0"}
    assert options_of(Where.FLAG).keys() >= WRITTEN | {"cluster", "progress"}
    of_streams = {"adopt", "max_live", "stall_seconds", "cluster", "progress"}
    assert options_of(Where.OPTIMIZE).keys() - options_of(Where.STUDY).keys() == of_streams


@pytest.mark.parametrize("where", Where)
def test_no_option_is_declared_twice_for_one_place(where):
    assert sum(where in option.where for option in OPTIONS) == len(options_of(where))


def test_flags_are_read_as_the_table_says_and_are_none_if_left_out():
    flags = "--max-samples 1e4 --sigma auto --warm-start False --no-progress --retry --tol 0.5"
    parsed = vars(_parser().parse_args(["run", "study.toml", *flags.split()]))
    assert {name: parsed[name] for name in options_of(Where.FLAG) if parsed[name] is not None} == {
        **{"max_samples": 10_000, "sigma": "auto", "warm_start": False},
        **{"progress": False, "retry": True, "tol": 0.5},
    }


def test_what_is_left_out_or_not_taken_has_its_default():
    options = checked({"maximize": np.True_, "seed": None}, Where.STUDY)
    assert options.keys() == {option.name for option in OPTIONS}
    assert {name: value for name, value in options.items() if value is not None} == {
        "maximize": True,
        "retry": False,
    }


@pytest.mark.parametrize(
    ("given", "where", "message"),
    [
        ({"target": 1}, Where.SWEEP, "a sweep takes no target: that is for an optimization"),
        ({"streams": print}, Where.STUDY, "a Study runs no streams, so it takes no streams"),
        ({"worker": 2}, Where.SWEEP, "a sweep takes no 'worker'; did you mean 'workers'"),
        ({"workers": None}, Where.SWEEP, "workers must be a whole number"),
    ],
)
def test_an_option_in_the_wrong_place_is_named(given, where, message):
    with pytest.raises(TypeError, match=message):
        checked(given, where)
