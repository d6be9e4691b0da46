import ast
import dataclasses
import math
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

from globalal.errors import InputError
from globalal.options import METHODS, Options


def test_keywords_override_a_preset():
    options = Options(preset="paper", starts=5)
    assert (options.starts, options.prove, options.feasibility_tolerance) == (5, False, 1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_options_survive_replace_and_pickle(method):
    options = Options(method=method, seed=np.int64(3), time_limit=math.inf, scale=np.True_)
    assert dataclasses.replace(options) == pickle.loads(pickle.dumps(options)) == options


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"time_limt": 1}, "did you mean 'time_limit'"),
        ({"jobs": 1}, "did you mean 'n_jobs'"),
        ({"penalty": "PHR"}, "did you mean 'phr'"),
        ({"method": ["local"]}, "unknown method"),
        ({"oracle": 3}, "instance of globalal.Oracle"),
        ({"time_limit": -1}, "at least 0"),
        ({"time_limit": math.nan}, "finite number"),
        ({"time_limit": 10**400}, "too large"),
        ({"time_limit": "10"}, "must be a number"),
        ({"gap": math.inf}, "finite number"),
        ({"n_jobs": 0}, "cannot be 0"),
        ({"seed": 1.5}, "whole number"),
        ({"starts": True}, "whole number"),
        ({"prove": "no"}, "True or False"),
        ({"certificate": 3}, "path of a file"),
        ({"progress": True}, "a function"),
        ({"objective_range": (2, 1)}, "low <= high"),
        ({"objective_range": "12"}, "two numbers"),
        ({"method": "local", "preset": "paper"}, "only to method='global'"),
        ({"inner_tolerance": "fixed"}, "bounds only a gradient"),
        ({"penalty": "modified_exponential"}, "may never pass"),
        ({"multiplier_limit": math.inf}, "finite multiplier_limit"),
    ],
)
def test_bad_options_name_their_cause(keywords, message):
    with pytest.raises(InputError, match=message):
        Options(**keywords)


def test_the_manual_gives_every_option_with_its_default():
    manual = (Path(__file__).parents[2] / "docs" / "options.md").read_text(encoding="utf-8")
    documented = dict(re.findall(r"^\| `(\w+)` \| `?([^|`]+)`? \|.*\|$", manual, re.MULTILINE))
    for setting in dataclasses.fields(Options):
        assert ast.literal_eval(documented[setting.name]) == setting.default
