"""Each API in `jobs.jsonl` can be declared, and none is silently mistaken for a finished job when it is not."""

import json
import warnings
from pathlib import Path

import httpx
import pytest

import errhttp
from errhttp import job_state

LINES = (Path(__file__).parents[1] / "data" / "jobs.jsonl").read_text(encoding="utf-8").splitlines()
APIS = {api["id"]: api for api in map(json.loads, LINES)}
ENDINGS = [(name, ending) for name, api in APIS.items() for ending in ("succeeded", "failed") if api[ending]]


def state(path, succeeded, failed=(), message=None):
    return job_state(path, succeeded=succeeded, failed=failed, message=message)


def fails_with(key, path, ended, message):
    """For an API that has one state for any ending, and adds the field `key` if the job failed."""
    return lambda response: (state(path, "", ended, message) if key in response.json() else state(path, ended))(
        response
    )


def fivetran(response):
    connector = response.json()["data"]
    if connector["status"]["sync_state"] == "syncing":
        return "running"
    return "failed" if (connector["failed_at"] or "") > connector["succeeded_at"] else "succeeded"


def snowflake(response):
    return {200: "succeeded", 202: "running", 422: "failed"}[response.status_code]


def tableau(response):
    ended = state("job.finishCode", "0", {"1", "2"}, "job.extractRefreshJob.notes")
    return ended(response) if "finishCode" in response.text else "running"


def jenkins(last):
    """Poll the queue item until it names a build, and then the build."""
    item = last.json() if last.content else {"url": last.headers["location"]}
    return item.get("executable", item)["url"] + "api/json"


STATES = {
    "openai_batch": state("status", "completed", {"failed", "expired"}, "errors.data.0.message"),
    "openai_background": state("status", "completed", "failed", "error.message"),
    "openai_vector_file": state("status", "completed", "failed", "last_error.message"),
    "anthropic_batch": state("processing_status", "ended"),
    "gemini_batch": state("metadata.state", "BATCH_STATE_SUCCEEDED", "BATCH_STATE_FAILED", "error.message"),
    "replicate": state("status", "succeeded", "failed", "error"),
    "fal": fails_with("error", "status", "COMPLETED", "error"),
    "assemblyai": state("status", "completed", "error", "error"),
    "runway": state("status", "SUCCEEDED", "FAILED", "failure"),
    "firecrawl": state("status", "completed", "failed"),
    "databricks_run": lambda response: (
        state("state.result_state", "SUCCESS", "FAILED", "state.state_message")(response)
        if "result_state" in response.json()["state"]
        else "running"
    ),
    "databricks_sql": state("status.state", "SUCCEEDED", "FAILED", "status.error.message"),
    "dbt_cloud": state("data.status", {10}, {20, 30}, "data.status_message"),
    "airbyte": state("status", "succeeded", "failed"),
    "fivetran": fivetran,
    "snowflake": snowflake,
    "trino": state("stats.state", "FINISHED", "FAILED", "error.message"),
    "athena": state("QueryExecution.Status.State", "SUCCEEDED", "FAILED", "QueryExecution.Status.StateChangeReason"),
    "shopify_bulk": state(
        "data.currentBulkOperation.status", "COMPLETED", "FAILED", "data.currentBulkOperation.errorCode"
    ),
    "jenkins": lambda response: (
        state("result", "SUCCESS", "FAILURE")(response) if "result" in response.json() else "running"
    ),
    "github_actions": state("conclusion", "success", "failure"),
    "digitalocean": state("action.status", "completed", "errored"),
    "hetzner": state("action.status", "success", "error", "action.error.message"),
    "es_task": fails_with("error", "completed", True, "error.reason"),
    "meilisearch": state("status", "succeeded", "failed", "error.message"),
    "zendesk": state("job_status.status", "completed", "failed", "job_status.message"),
    "mailchimp_batch": state("status", "finished"),
    "meta_insights": state("async_status", "Job Completed", "Job Failed"),
    "tableau": tableau,
    "cloudconvert": state("data.status", "finished", "error", "data.tasks.0.message"),
    "cds_ogc": state("status", "successful", "failed"),
    "livy_batch": state("state", "success", "dead"),
}
MOVING = {"trino": lambda last: last.json()["nextUri"], "jenkins": jenkins}


def response_for(step):
    body = step["body"]
    content = {} if body is None else {"text": body} if isinstance(body, str) else {"json": body}
    return httpx.Response(step["status"], headers=step["headers"], **content)


def submit(api, ending):
    """Return a client for a mock of the API, the submission's response, and the polls' responses that are left."""
    steps, poll = [*api["running"], api[ending]], api["poll"]
    first = [api["submit"]]

    def handle(request):
        step = first.pop() if first else api.get("also", {}).get(str(request.url))
        is_poll = request.method == poll["method"] and json.loads(request.content or "null") == poll.get("body")
        is_poll = (
            is_poll and poll.get("headers", {}).items() <= {k.title(): v for k, v in request.headers.items()}.items()
        )
        if step is None and is_poll and request.url in [steps[0].get("url", poll["url"]), *api.get("aliases", [])]:
            step = steps.pop(0)
        return response_for(step) if step else httpx.Response(404)

    client, sent = errhttp.Client(transport=httpx.MockTransport(handle)), api["submit"].get("request", {})
    job = client.request(
        api["submit"]["method"], api["submit"]["url"], headers=sent.get("headers"), json=sent.get("body")
    )
    return client, job, steps


@pytest.mark.parametrize(("name", "ending"), ENDINGS)
def test_a_declared_job_is_followed_to_its_end(clock, name, ending):
    api = APIS[name]
    client, job, steps = submit(api, ending)
    poll = api["poll"]
    request = httpx.Request(poll["method"], poll["url"], headers=poll.get("headers"), json=poll.get("body"))
    arguments = {"poll": MOVING.get(name, request), "state": STATES[name]}
    if ending == "succeeded":
        assert client.wait(job, **arguments).content == response_for(api[ending]).content
    else:
        with pytest.raises(errhttp.JobFailed) as caught:
            client.wait(job, **arguments)
        assert api["message"] in (None, caught.value.message)
    assert steps == []


@pytest.mark.parametrize(("name", "ending"), ENDINGS)
def test_an_undeclared_job_is_no_silent_success(clock, name, ending):
    client, job, steps = submit(APIS[name], ending)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            client.wait(job)
        except (errhttp.Error, UserWarning) as problem:
            assert ending == "failed" or steps, problem
        else:
            assert (ending, steps) == ("succeeded", [])
