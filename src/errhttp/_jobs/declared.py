"""Read a job's state as the user declared it, with `job_state` or with a `state` function of their own."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Literal, cast

import httpx

from .._classifying.classify import from_response
from .._classifying.rules import NO_RULES
from .._errors.base import Error, notes_of
from .._errors.codes import RateLimited, UsageError, WaitTimeout, bad_type, bad_value
from .._reading.names import fold
from .._retrying.decision import is_retried
from .._retrying.policy import Policy
from . import failures
from .answer import NO_STATE, Finding, JobResponse
from .guessing import progress_in
from .poller import Poller

if TYPE_CHECKING:
    import httpx2

_MISSING = object()
_RULES = "errhttp_rules"  # the response extension that gives `job_state` the rules of the client that polls


class _Failed(str):
    """The string "failed" with the job's message attached, so that a function that wraps `job_state` keeps it."""

    message: object
    finding: Finding


def job_state(
    path: str, *, succeeded: object, failed: object = (), message: str | None = None
) -> Callable[[httpx.Response | httpx2.Response], Literal["running", "succeeded", "failed"]]:
    """Return a function for the `state` argument of `Client.wait`, which reads the state from one field of the body.

    A path is a series of keys joined by dots, with numbers for the items of a list, such as `"jobs.0.status"`. `-1` is
    the last item. The body may be JSON or XML. In XML the path starts below the root element, and values are strings.

    Values are compared exactly, so `"10"` is not `10`, and `"Done"` is not `"done"`. Any value that is not listed,
    including null, means that the job is running.

    Args:
        path: The path of the field that holds the state.
        succeeded: The values that mean that the job has succeeded, or a single value.
        failed: The values that mean that the job has failed, or a single value.
        message: The path of the field that says why the job failed. Its text becomes the message of `JobFailed`.

    Returns:
        A function that takes a response, and returns `"running"`, `"succeeded"` or `"failed"`. If the body has no field
        at `path`, it raises the response's own error, such as `NotFound`, or else a `UsageError` that lists the fields.

    Raises:
        UsageError: A path is not a non-empty string, `succeeded` is empty, or a value is in both lists.

    Example:
        >>> state = errhttp.job_state("data.status", succeeded={10}, failed={20, 30})
        >>> state(httpx.Response(200, json={"data": {"status": 3}}))
        'running'
    """
    for name, given in {"path": path, **({} if message is None else {"message": message})}.items():
        if not isinstance(given, str) or not given:
            raise bad_type(f"{name} must be a dotted path such as 'data.status', not {given!r}")
    successes, fails = _as_list(succeeded), _as_list(failed)
    if not successes or any(_is_among(value, fails) for value in successes):
        raise bad_value("succeeded must have at least one value, and none that is also in failed")

    def state(response: httpx.Response | httpx2.Response) -> Literal["running", "succeeded", "failed"]:
        answer = JobResponse(cast("httpx.Response", response), response.content)
        value = _value_at(answer.content, path, _MISSING)
        if _is_among(value, successes):
            return "succeeded"
        if _is_among(value, fails):
            result = _Failed("failed")
            result.finding = Finding("failed", fold(path.rpartition(".")[2]), value)
            result.message = _value_at(answer.content, message, None) if message else None
            return cast("Literal['failed']", result)
        # Many error bodies repeat the HTTP status in a `status` field. That is not the job's state.
        if value is _MISSING or (response.is_error and str(value) == str(response.status_code)):
            rules = dataclasses.replace(response.extensions.get(_RULES, NO_RULES), inspect_success=True)
            own = from_response(answer.response, answer.body, rules)
            problem = f"the response has no field {path!r}. {failures.advice(answer)}"
            raise own or UsageError(problem, details=answer.document, response=response)
        return "running"

    return state


def _as_list(values: object) -> list[object]:
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]


def _is_among(value: object, listed: list[object]) -> bool:
    """Like `in`, except that JSON's `true` and `false` do not equal 1 and 0."""
    return any(value == one and isinstance(value, bool) == isinstance(one, bool) for one in listed)


def _value_at(node: object, path: str, default: object) -> object:
    """Return the value at a dotted path. A key may itself contain dots, as `@odata.status` does."""
    if isinstance(node, list):
        node = {str(index): node[index] for index in range(-len(node), len(node))}
    fields = node if isinstance(node, dict) else {}
    key = next((key for key in fields if path.startswith(f"{key}.")), None)
    if key is None or path in fields:
        return fields.get(path, default)
    return _value_at(fields[key], path.removeprefix(f"{key}."), default)


def declared_poll_error(policy: Policy, error: Error, body: bytes = b"") -> Error | None:
    """Return the error if the poll itself failed, or `None` if the response is for `state` to judge.

    An error inside a 2xx body is usually the job's. It is the poll's only if it is a rate limit, or if the user's own
    rules found it. The message of a 404 or 422, such as "not ready, try again later", is taken to be the job's too.
    """
    status = error.response.status_code
    if status < 400:
        is_about_poll = error.basis == "rule" or (isinstance(error, RateLimited) and is_retried(policy, error))
    elif status in (404, 422) and is_guessed_fault(error):
        is_about_poll = False
    else:
        is_about_poll = status >= 500 or status in (401, 403) or is_retried(policy, error)
    return failures.of_dead_job(error) or error if is_about_poll or isinstance(error, WaitTimeout) else None


def is_guessed_fault(error: Error) -> bool:
    """Whether this is a 4xx whose class was guessed from its message, which may be about the job and not the poll."""
    return bool(notes_of(error).words) and error.status in range(400, 500) and error.status not in (401, 403, 408, 429)


async def has_succeeded(poller: Poller, state: Callable[[httpx.Response], object], answer: JobResponse) -> bool:
    """Ask the user's function about a poll. Return false if the job is running, and raise if it has failed."""
    await poller.report(progress_in(answer, is_job=True))
    answer.response.extensions[_RULES] = poller.call.settings.rules
    result = await poller.call.io.call(state, answer.response)
    if result not in ("running", "succeeded", "failed"):
        raise bad_value(f"state must return 'running', 'succeeded' or 'failed', not {result!r}")
    if result == "failed":
        error = failures.failure(answer, getattr(result, "finding", NO_STATE), NO_RULES)
        text = answer.content if isinstance(answer.content, str) else None
        raise failures.as_job_failed(error, str(getattr(result, "message", None) or text or error.message))
    return result == "succeeded"
