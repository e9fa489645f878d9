"""User-defined error classes, raised through `Rules`."""

import dataclasses
import pickle

import httpx
import pytest

import errhttp


class Keywords(errhttp.Forbidden):
    def __init__(self, message="", **kwargs):
        super().__init__(message, retryable=False, **kwargs)
        self.seats = self.details["max"]


class Anything(errhttp.Forbidden):
    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.seats = self.details["max"]


class Named(errhttp.Forbidden):
    def __init__(self, message, details=None):
        super().__init__(message)
        self.seats = details["max"]


class NoMessage(errhttp.Forbidden):
    def __init__(self):
        super().__init__("Its own words")
        self.seats = 5


@dataclasses.dataclass
class Record(errhttp.Forbidden):
    seats: int = 5


class OwnArguments(errhttp.Forbidden):
    def __init__(self, seats, **kwargs):
        super().__init__(f"All {seats} seats are taken", **kwargs)
        self.seats = seats


class Failing(errhttp.Forbidden):
    def __init__(self, message, **kwargs):
        super().__init__("Half made")
        self.seats = kwargs["details"]["absent"]


def raised(rules):
    response = httpx.Response(403, json={"code": "CAP", "message": "Full", "max": 5}, headers={"x-request-id": "r1"})
    with pytest.raises(httpx.HTTPStatusError) as caught:
        errhttp.Client(transport=httpx.MockTransport(lambda request: response), rules=rules).get("http://a.example")
    return caught.value


@pytest.mark.parametrize("cls", [Keywords, Anything, Named, NoMessage, Record, OwnArguments, Failing])
@pytest.mark.parametrize("rule", ["codes", "statuses", "classify"])
def test_its_init_runs_wherever_it_can(cls, rule, caplog):
    rules = errhttp.Rules(
        **{rule: {"codes": {"CAP": cls}, "statuses": {403: cls}, "classify": lambda error: cls}[rule]}
    )
    error = raised(rules)
    for one in (error, pickle.loads(pickle.dumps(error))):
        assert isinstance(one, cls)
        assert getattr(one, "seats", None) == (None if cls in (OwnArguments, Failing) else 5)
        assert (one.args, one.status, one.request_id, one.details["max"]) == (("Full",), 403, "r1", 5)
    assert ("__init__ raised KeyError" in caplog.text) == (cls is Failing)


def test_an_error_that_the_user_made_is_not_made_again(caplog):
    error = raised(errhttp.Rules(classify=lambda error: Keywords("Mine", details={"max": 9})))
    assert (error.args, error.seats, error.status, caplog.text) == (("Mine",), 9, 403, "")
