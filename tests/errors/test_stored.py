"""An error pickled by 0.1.0 behaves as it did in 0.1.0. The data file holds each error and its `behaviour` there."""

import contextlib
import copy
import pickle
from pathlib import Path

import httpx
import tenacity

import errhttp

STORED = Path(__file__).parents[1] / "data" / "pickles" / "behaviour" / "0.1.0.pickle"
ATTRIBUTES = (
    *("code", "message", "args", "status", "provider_code", "request_id", "kind", "suggestions", "retryable"),
    *("retry_after", "may_have_landed", "fields", "details", "basis", "attempts", "stop_reason", "exit_code"),
)


def runs(retry, error):
    calls = []

    @retry
    def fail():
        calls.append(1)
        raise copy.copy(error)

    with contextlib.suppress(errhttp.Error, tenacity.RetryError):
        fail()
    return len(calls)


def behaviour(error):
    retries = [errhttp.retry(attempts=2, resend_writes=one) for one in ("refused", "failed")]
    retries.append(tenacity.retry(retry=errhttp.retry_if_retryable(), stop=tenacity.stop_after_attempt(2)))
    return {
        **{name: getattr(error, name) for name in ATTRIBUTES},
        "shown": [repr(error), *(errhttp.render(error, one) for one in ("cli", "mcp", "agent"))],
        "is": [isinstance(error, cls) for cls in (httpx.HTTPStatusError, httpx.TransportError, ValueError)],
        "wire": [error.request and str(error.request.url), error.response and error.response.content],
        "runs": [runs(retry, error) for retry in retries],
    }


def pytest_generate_tests(metafunc):
    stored = pickle.loads(STORED.read_bytes())
    metafunc.parametrize(("data", "expected"), stored.values(), ids=list(stored))


def test_it_behaves_as_before(data, expected, clock):
    error = pickle.loads(data)
    assert not {"words", "write_hint"} & set(error.__reduce__()[1][2]["_notes"]), "0.2.0 could not load this"
    assert behaviour(pickle.loads(pickle.dumps(error))) == behaviour(error) == expected
