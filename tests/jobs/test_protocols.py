"""Follow a job under each protocol, from its submission to its result."""

import pickle
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
from loopback import reply

import errhttp

RESULT = reply(200, {"result": 42})
DONE = reply(200, {"status": "succeeded", "result": 42})


def ok(**fields):
    return reply(200, fields)


def resource(word, status=200, **properties):
    return reply(status, {"properties": {"provisioningState": word, **properties}, "result": 42})


def kubernetes(**status):
    return ok(apiVersion="batch/v1", kind="Job", metadata={"name": "pi"}, status=status, result=42)


OPERATION = "projects/p/operations/1"
GOOGLE_DONE = ok(name=OPERATION, done=True, response={}, result=42)

# Each case has the submission, the server's responses in order, and the requests that errhttp should then send.
PROTOCOLS = {
    "a poll URL and no status": ("POST /run", [ok(id="1", polling_url="/r/1"), DONE], ["/r/1"]),
    "a poll URL in an envelope": ("POST /run", [ok(status="success", data={"statusUrl": "/r/1"}), DONE], ["/r/1"]),
    "a poll that only points": ("POST /run", [ok(status_url="/a"), ok(status_url="/b"), DONE], ["/a", "/b"]),
    "a poll URL beside a step that is done": ("POST /run", [ok(upload_status="done", poll_url="/r"), DONE], ["/r"]),
    "HAL": ("POST /run", [ok(_links={"status": {"href": "/r/1"}}), DONE], ["/r/1"]),
    "a monitor link": ("POST /run", [reply(202, link='</r/1>; rel="monitor"'), DONE], ["/r/1"]),
    "a link to itself": ("POST /run", [ok(id=7, status="queued", url="/runs/7.json"), DONE], ["/runs/7.json"]),
    "Gladia": ("POST /v2/audio", [ok(id="7", result_url="/v2/audio/7"), DONE], ["/v2/audio/7"]),
    "Snowflake": (
        "POST /statements",
        [*[reply(202, {"statementStatusUrl": "/s/1"})] * 2, ok(statementStatusUrl="/s/1", data=[], result=42)],
        ["/s/1"] * 2,
    ),
    "FHIR": (
        "GET /$export",
        [reply(202, content_location="/s/1"), reply(202, x_progress="50%"), ok(output=[], error=[], result=42)],
        ["/s/1"] * 2,
    ),
    "a FHIR poll that fails": (
        "GET /$export",
        [
            reply(202, content_location="/s/1"),
            reply(500, {"resourceType": "OperationOutcome", "issue": [{"code": "transient"}]}),
            RESULT,
        ],
        ["/s/1"] * 2,
    ),
    "a read that names its job": (
        "GET /start",
        [ok(status="queued", status_url="/s/1"), ok(status="running"), DONE],
        ["/s/1"] * 2,
    ),
    "a new job that is not there yet": ("POST /run", [reply(202, location="/j"), 404, 404, DONE], ["/j"] * 3),
    "Google, by a bare name": (
        "POST /v1/speech:longrunningrecognize",
        [ok(name="76"), ok(name="76", metadata={"progressPercent": 100}), ok(name="76", done=True, result=42)],
        ["/v1/operations/76"] * 2,
    ),
    "Google, whatever its metadata says": (
        "POST /v1/things",
        [*(ok(name=OPERATION, metadata={"state": word}) for word in ("SUCCEEDED", "FAILED", "ODD")), GOOGLE_DONE],
        [f"/v1/{OPERATION}"] * 3,
    ),
    "Google, behind a 202": (
        "POST /run",
        [reply(202, location="/j"), ok(name="a1", metadata={"state": "SUCCEEDED"}), ok(name="a1"), GOOGLE_DONE],
        ["/j"] * 3,
    ),
    "Compute Engine": (
        "POST /compute/v1/vms",
        [ok(status="RUNNING", selfLink="https://www.googleapis.com/compute/v1/operations/1"), DONE],
        ["/compute/v1/operations/1"],
    ),
    "BigQuery": (
        "POST /v2/queries",
        [ok(jobComplete=False, jobReference={"jobId": "j", "location": "EU"}), ok(jobComplete=True, result=42)],
        ["/v2/queries/j?location=EU"],
    ),
    "Azure OpenAI": (
        "POST /openai/batches?api-version=2024-10-21&dry=0",
        [ok(id="b1", object="batch", status="validating"), DONE],
        ["/openai/batches/b1?api-version=2024-10-21"],
    ),
    "an Azure operation": (
        "PUT /vm?api-version=1",
        [
            reply(201, {"properties": {"provisioningState": "Succeeded"}}, azure_asyncoperation="/op"),
            *(ok(status=word) for word in ("Dequeued", "Ready", "Error", "Succeeded")),
            ok(status="Stopped", result=42),
        ],
        [*["/op"] * 4, "/vm?api-version=1"],
    ),
    "an Azure result that lags": (
        "POST /run",
        [reply(202, operation_location="/op", location="/r"), ok(status="Succeeded"), 202, RESULT],
        ["/op", "/r", "/r"],
    ),
    "an Azure resource": (
        "PUT /things?api-version=1",
        [
            reply(201, {"id": "/things", "type": "t", "properties": {"provisioningState": "Creating"}}),
            resource("Updating", state="Ready"),
            resource("ResolvingDNS"),
            resource("Succeeded", state="Running"),
        ],
        ["/things?api-version=1"] * 3,
    ),
    "an Azure job": (
        "PUT /jobs/1",
        [
            ok(type="ml/jobs", properties={"provisioningState": "Succeeded", "status": word}, result=42)
            for word in ("Starting", "Running", "Completed")
        ],
        ["/jobs/1"] * 2,
    ),
    **{
        f"an Azure result: {properties}": (
            "PUT /db",
            [reply(202, location="/op"), 202, ok(properties=properties, result=42)],
            ["/op"] * 2,
        )
        for properties in (
            {"status": "Online"},
            {"status": "Paused"},
            {"state": "Running"},
            {"state": "Running", "provisioningState": "Succeeded"},
        )
    },
    "Kubernetes": (
        "POST /apis/batch/v1/jobs",
        [kubernetes(), kubernetes(active=1), kubernetes(conditions=[{"type": "Complete", "status": "True"}])],
        ["/apis/batch/v1/jobs/pi"] * 2,
    ),
}


@pytest.mark.parametrize("name", PROTOCOLS)
async def test_a_job_is_submitted_once_and_followed(http, server, name):
    submission, answers, polled = PROTOCOLS[name]
    method, target = submission.split()
    server.script(*answers)
    client = http.client()
    final = await client.wait(await client.request(method, target, headers={"X-Api-Key": "secret"}))
    assert final.json()["result"] == 42
    assert [seen.target for seen in server.requests] == [target, *polled]
    assert {seen.method for seen in server.requests[1:]} == {"GET"}
    assert set(server.header("x-api-key")) == {"secret"}


@pytest.mark.parametrize("name", PROTOCOLS)
def test_a_stored_timeout_resumes_under_its_protocol(server, clock, name):
    submission, answers, polled = PROTOCOLS[name]
    server.script(*answers)
    with errhttp.Client(base_url=server.url) as client:
        with pytest.raises(errhttp.WaitTimeout) as caught:
            client.wait(client.request(*submission.split()), timeout=0)
        assert client.wait(pickle.loads(pickle.dumps(caught.value))).json()["result"] == 42
    assert [seen.target for seen in server.requests[1:]] == polled


def test_an_azure_operation_resumes_in_another_process_with_no_credential_stored(server, clock):
    server.script(reply(201, azure_asyncoperation="/op?sig=theirs-123"), ok(status="Ready"))
    with errhttp.Client() as client, pytest.raises(errhttp.WaitTimeout) as caught:
        client.wait(client.put(f"{server.url}/vm?api-version=2024-01-01&key=url-secret"), timeout=1)
    stored = pickle.dumps(caught.value)
    assert b"url-secret" not in stored
    server.script(ok(status="Ready"), ok(status="Succeeded"), RESULT)
    script = (
        "import errhttp, pickle, sys; error = pickle.load(sys.stdin.buffer);"
        "print(errhttp.Client(params={'key': 'new'}).wait(error, interval=0.01).json())"
    )
    assert subprocess.check_output([sys.executable, "-c", script], input=stored).strip() == b"{'result': 42}"
    targets = [seen.target for seen in server.requests[-2:]]
    assert targets == ["/op?sig=theirs-123&key=new", "/vm?api-version=2024-01-01&key=new"]


@pytest.mark.parametrize(
    "answers",
    [
        [ok(name=OPERATION), ok(name=OPERATION, done=True, error={"code": 13, "message": "x"})],
        [ok(name=OPERATION), ok(name=OPERATION, done=True, metadata={"state": "JOB_STATE_CANCELLED"})],
        [reply(202, operation_location="/op"), ok(status="Canceled")],
        [reply(202, operation_location="/op"), ok(status="ValidationFailed")],
        [resource("Creating", 201), resource("Failed", state="Ready")],
        [reply(202, location="/op"), resource("Canceled")],
        [kubernetes(), kubernetes(conditions=[{"type": "Failed", "status": "True", "reason": "BackoffLimitExceeded"}])],
        [kubernetes(), kubernetes(phase="Error")],
    ],
)
async def test_a_job_that_fails(http, server, answers):
    server.script(*answers)
    client = http.client()
    with pytest.raises(errhttp.Error) as caught:
        await client.wait(await client.put("/v1/thing"))
    assert (caught.value.stop_reason, server.count) == ("job_failed", 2)


async def test_an_azure_monitor_with_no_status_is_refused(http, server):
    server.script(reply(202, operation_location="/op"), ok(id="1"))
    client = http.client()
    with pytest.raises(errhttp.UsageError, match="until="):
        await client.wait(await client.put("/vm"))


async def test_a_kick_off_url_as_the_target_is_asked_once(http, server):
    client, progress = http.client(headers={"Prefer": "respond-async"}), []
    for first in (reply(202, content_location="/s"), reply(303, location="/s")):
        server.requests.clear()
        server.script(first, reply(202, x_progress="50%"), 202, RESULT)
        await client.wait("/$export", on_progress=progress.append)
        assert server.log == ["GET /$export", *["GET /s"] * 3]
        assert server.header("prefer")[0] == "respond-async"
    assert progress == ["50%"] * 2


async def test_a_link_that_may_be_the_input_is_not_polled(http, server, other_server):
    client = http.client()
    for url in (f"{other_server.url}/7", "/files/cat.png"):
        server.script(ok(id=7, status="queued", url=url))
        with pytest.raises(errhttp.UsageError, match="no URL to poll"):
            await client.wait(await client.post("/run"))
    assert (server.count, other_server.count) == (2, 0)


async def test_only_a_new_job_may_be_missing_and_only_briefly(http, server, clock):
    client = http.client()
    server.script(reply(202, location="/job"), 404)
    with pytest.raises(errhttp.NotFound) as caught:
        await client.wait(await client.post("/run"))
    assert 10 <= clock.now <= 15
    assert (caught.value.may_have_landed, caught.value.details["poll_url"]) == (True, f"{server.url}/job")
    server.requests.clear()
    server.script(reply(202, location="/job"), 202, 404)
    for target in (await client.post("/run"), "/job"):
        with pytest.raises(errhttp.NotFound):
            await client.wait(target)
    assert server.count == 4


@pytest.mark.parametrize(
    ("name", "path", "running", "done"),
    [
        ("accepted", "/job?id=abcdefgh", {"status": "running"}, {"rows": 3}),
        ("azure", "/op", {"status": "Dequeued"}, {"status": "Succeeded"}),
        ("google", "/v1/operations/1", {"name": "operations/1", "metadata": {"state": "SUCCEEDED"}}, {"done": True}),
    ],
)
def test_a_timeout_stored_by_0_1_0_resumes(errhttp_mock, clock, name, path, running, done):
    error = pickle.loads(Path(__file__).with_name("timeouts-0.1.0.pickle").read_bytes())[name]
    route = errhttp_mock.get(f"https://api.example.com{path}", headers={"X-Api-Key": "new"})
    route.mock(side_effect=[httpx.Response(200, json=body) for body in (running, done)])
    with errhttp.Client(headers={"X-Api-Key": "new"}) as client:
        assert client.wait(error).json() == done
