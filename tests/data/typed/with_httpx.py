"""A user's program, which `mypy --strict` must pass. Each ignore marks a mistake that it must catch."""

from typing import Any

import httpx
from typing_extensions import assert_type

import errhttp

client = errhttp.Client(attempts=3, limits=httpx.Limits(), headers=httpx.Headers(), cookies=httpx.Cookies())
assert_type(client.wait(client.post("/", extensions=errhttp.options(attempts=1))), httpx.Response)
state = errhttp.job_state("data.status", succeeded={10}, failed=[20, 30], message="data.reason")
client.wait(client.post("/"), poll="/runs/1", state=state)
client.wait("/runs/1", poll=lambda last: httpx.Request("POST", last.url), state=lambda last: "running")
client.wait("/runs/1", poll=7)  # type: ignore[arg-type]
client.wait("/runs/1", state=lambda last: last.is_success)  # type: ignore[arg-type, return-value]
assert_type(errhttp.mount(httpx.AsyncClient(transport=errhttp.Transport())), httpx.AsyncClient)
assert_type(errhttp.from_exception(1).code, errhttp.Code)


@errhttp.retry(attempts=2)
def fetch(number: int) -> str:
    return str(number)


class SeatCap(errhttp.UsageLimitReached):
    code = "seat_cap"
    suggestions = ("Buy a seat.",)

    def __init__(self, message: str = "", **kwargs: Any) -> None:
        super().__init__(message, **kwargs)
        self.seats: int = self.details["max"]


class Locked(errhttp.Error):
    code: errhttp.Code = "locked"


errhttp.Rules(codes={"A": SeatCap, "B": "rate_limited"}, statuses={423: Locked, 420: "rate_limited"})
errhttp.Rules(codes={1113: SeatCap, "B": "rate_limited"})
fields: errhttp.PolicyFields = {"attempts": 2}
errhttp.Client(**fields)


def handle(err: errhttp.Error, cap: SeatCap, contract: errhttp.Contract) -> httpx.Response:
    codes: list[errhttp.Code] = [err.code, cap.code]
    reason: errhttp.StopReason | None = err.stop_reason
    if err.code == "seat_cap" or err.request is None:
        print(codes, reason, errhttp.render(err, contract))
    request: httpx.Request = err.request
    print(request, err.request.url.host, err.response.status_code + 1)
    err.response.status_code.upper()  # type: ignore[union-attr]
    err.request.method + 1  # type: ignore[operator]
    err.mesage = "x"  # type: ignore[attr-defined]
    err.response = httpx.Response(200)
    err.request = None
    return errhttp.NotFound(request=request, response=None).response


errhttp.Client(atempts=3)  # type: ignore[call-arg]
errhttp.AsyncClient(http2="yes")  # type: ignore[arg-type]
errhttp.options(resend_writes="never")  # type: ignore[arg-type]
errhttp.render(1, "yaml")  # type: ignore[arg-type]
fetch("1")  # type: ignore[arg-type]
print(errhttp.Clint)  # type: ignore[attr-defined]
