"""How often errhttp, the status alone and the peers agree with the labels of real error responses."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import httpx
import httpx_retries
import httpx_tenacity
import openai
import tenacity

import errhttp

DATA = Path(__file__).parents[1] / "tests" / "data"
DEVELOPMENT = ("responses", "more", "gathered")
INSPECTING = errhttp.Rules(inspect_success=True)
BILLING = ("insufficient_credits", "usage_limit_reached", "entitlement_error")
PASSING = ("rate_limited", "server_error", "timeout")

Case = dict[str, Any]


@dataclass(frozen=True)
class Decision:
    retries: bool
    code: str | None = None  # the peers name none, and neither does a success


def load(*names: str) -> list[Case]:
    texts = ((DATA / f"{name}.jsonl").read_text(encoding="utf-8") for name in names)
    return [json.loads(line) for text in texts for line in text.splitlines()]


CASES = load("responses")


def response_of(case: Case) -> httpx.Response:
    request = httpx.Request(case["method"], case["url"])
    return httpx.Response(case["status"], headers=case["headers"], content=case["body"].encode(), request=request)


def _errhttp(response: httpx.Response, rules: errhttp.Rules | None = None) -> Decision:
    error = errhttp.classify(response, rules=rules)
    return Decision(False) if error is None else Decision(error.retryable, error.code)


def _tenacity(response: httpx.Response) -> Decision:
    state = tenacity.RetryCallState(tenacity.Retrying(), None, (), {})
    state.set_result(response)
    return Decision(bool(_TENACIOUS._retry.retry(state)))


_TENACIOUS = httpx_tenacity.TenaciousTransport.create()
_SDK = openai.OpenAI(api_key="unused")

DECIDERS: dict[str, Callable[[httpx.Response], Decision]] = {
    "errhttp with `inspect_success`": lambda response: _errhttp(response, INSPECTING),
    "errhttp": _errhttp,
    "the status alone": lambda response: _errhttp(httpx.Response(response.status_code)),
    "httpx-retries": lambda response: Decision(httpx_retries.Retry().is_retryable_status_code(response.status_code)),
    "httpx-tenacity": _tenacity,
    "OpenAI SDK": lambda response: Decision(response.is_error and _SDK._should_retry(response)),
}


def is_right_verdict(case: Case, decision: Decision) -> bool:
    want = case["expect"]
    return decision.code in case["also_ok"] or decision == Decision(want["retryable"], want["code"])


def is_right_retry(case: Case, decision: Decision) -> bool:
    """Judged without the code, so that the peers are judged alike."""
    return decision.retries in {case["expect"]["retryable"], *(code in PASSING for code in case["also_ok"])}


def is_false_billing(case: Case, decision: Decision) -> bool:
    return (
        case["expect"]["code"] == "rate_limited" and decision.code in BILLING and not is_right_verdict(case, decision)
    )


def _rows(title: str, cases: list[Case]) -> str:
    providers = len({case["provider"] for case in cases})
    rows = [
        f"| {title}: {len(cases)} responses, {providers} providers | right verdicts | right retry decisions "
        "| rate limits taken for billing errors |",
        "| --- | --- | --- | --- |",
    ]
    for name, decide in DECIDERS.items():
        decided = [(case, decide(response_of(case))) for case in cases]
        verdicts, retries, billing = (
            sum(judge(*pair) for pair in decided) for judge in (is_right_verdict, is_right_retry, is_false_billing)
        )
        cells = [f"{count} ({count / len(cases):.1%})" for count in (verdicts, retries)] + [str(billing)]
        if not any(decision.code for _, decision in decided):
            cells[0] = cells[2] = "n/a"
        rows.append(f"| {name} | {' | '.join(cells)} |")
    return "\n".join(rows)


def _false_alarms() -> str:
    cases = load("successes")
    alarms = sum(errhttp.classify(response_of(case), rules=INSPECTING) is not None for case in cases)
    return f"`inspect_success` takes {alarms} of {len(cases)} ordinary 2xx bodies for errors."


def table() -> str:
    sets = {"held out": ("held_out",), "recorded": ("servers",), "development": DEVELOPMENT}
    return "\n\n".join([*(_rows(title, load(*names)) for title, names in sets.items()), _false_alarms()])


if __name__ == "__main__":
    print(table())
