"""The examples in the docstrings of the errors, the contracts, `errhttp.cli` and `errhttp.testing` run as written."""

import doctest
import importlib

import pytest

import errhttp
from errhttp import cli, testing

DOCUMENTED = [
    *(errhttp.Error, errhttp.parse, errhttp.envelope, errhttp.render, errhttp.exit_code, errhttp.status_for),
    *(errhttp.tool_result, cli.guard, cli.confirm, cli.print_results),
    *(testing.errhttp_clock, testing.error_response, testing.fail_times, testing.event_stream, testing.Job),
]


@pytest.mark.parametrize("documented", DOCUMENTED, ids=lambda documented: documented.__name__)
def test_the_example_runs(documented):
    names = vars(importlib.import_module(documented.__module__))
    example = doctest.DocTestParser().get_doctest(documented.__doc__, dict(names), documented.__name__, None, 0)
    result = doctest.DocTestRunner().run(example)
    assert result.attempted > 0
    assert result.failed == 0
