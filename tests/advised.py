"""Reading a warning's advice as a user would."""

import ast
import re

from support import doubts_in


def arguments_in(run, code, place=0):
    """The keywords that the warning gives in backticks, such as {"budget": 4000}."""
    calls = re.findall(r"`(\w+=[^`]*)`", doubts_in(run)[code])
    keywords = ast.parse(f"call({calls[place]})", mode="eval").body.keywords
    return {keyword.arg: ast.literal_eval(keyword.value) for keyword in keywords}


def following(method, problem, run, code, most=3, **more):
    """The first run without that warning, each made with the keywords that the last one gave."""
    for _ in range(most):
        run = method(problem, **more | arguments_in(run, code))
        if code not in doubts_in(run):
            return run
    raise AssertionError(f"The warning stays: {doubts_in(run)[code]}")


def extending(method, problem, run, code, most=3, **more):
    """The same, with each run as the start of the next."""
    for _ in range(most):
        run = method(problem, start=run, **more | arguments_in(run, code))
        assert "extends" in run.record["settings"]
        if code not in doubts_in(run):
            return run
    raise AssertionError(f"The warning stays: {doubts_in(run)[code]}")
