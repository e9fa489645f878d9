"""A mock that is given an error class as its spec has every documented attribute."""

import dataclasses
from functools import partial
from unittest import mock

import pytest

import errhttp

DOCUMENTED = (
    *("code", "provider_code", "message", "status", "request_id", "kind", "suggestions", "retryable", "retry_after"),
    *("may_have_landed", "fields", "details", "basis", "attempts", "stop_reason", "request", "response", "exit_code"),
)


@pytest.mark.parametrize("cls", [errhttp.Error, errhttp.RateLimited, errhttp.WaitTimeout])
@pytest.mark.parametrize(
    "make",
    [
        lambda cls: mock.Mock(spec=cls),
        lambda cls: mock.MagicMock(spec_set=cls),
        partial(mock.create_autospec, instance=True),
    ],
    ids=["spec", "spec_set", "autospec"],
)
def test_a_mock_has_each_documented_attribute_and_no_misspelt_one(make, cls):
    error = make(cls)
    assert [name for name in DOCUMENTED if not hasattr(error, name)] == []
    assert not hasattr(error, "stop_reasons")
    error.retry_after = 3
    assert error.retry_after == 3


def test_the_attributes_give_no_defaults_to_a_dataclass():
    @dataclasses.dataclass
    class Declined(errhttp.Error):
        message: str
        card: str

    assert Declined("no funds", "visa").message == "no funds"


def test_the_attributes_do_not_hide_those_of_a_mixin():
    class Teapot:
        status = 418

    class Brewing(errhttp.Error, Teapot):
        pass

    assert (Brewing.status, Brewing(status=503).status) == (418, 503)
