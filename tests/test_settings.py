from pathlib import Path

import pytest

from islands import ProblemError
from islands.settings import read_settings


def test_text_and_values_give_the_same_settings():
    text = {"algorithm": "reid,fi2pop", "max_evaluations": "1e6", "noisy": "true", "out": "a"}
    values = {"algorithm": ["reid", "fi2pop"], "max_evaluations": 10**6, "noisy": True}
    assert read_settings(text) == read_settings({**values, "out": Path("a"), "options": None})


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"generation": 3}, "Did you mean 'generations'"),
        ({"topology": "rign"}, "Did you mean 'ring'"),
        ({"islands": 0}, "at least 1"),
        ({"islands": 10**9}, "at most 10,000"),
        ({"islands": "many"}, "a whole number or 'auto'"),
        ({"population": 2.5}, "a whole number"),
        ({"target": float("nan")}, "a number"),
        ({"time_limit": 0}, "above 0"),
        ({"seed": -1}, "at least 0"),
        ({"backend": "inline", "evaluators": 2}, "needs Ray"),
        ({"gpus": 1.5}, "a fraction of one"),
        ({"resources": {"CPU": 1}}, "with cpus and gpus"),
    ],
)
def test_bad_settings_are_named(given, message):
    with pytest.raises(ProblemError, match=message):
        read_settings(given)
