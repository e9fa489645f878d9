"""Job bodies in the formats of real APIs, reduced to the fields that matter. The states are model-labelled."""

import json
import random

import httpx
import pytest
from flavours import NO_CERTIFICATES
from loopback import reply

import errhttp


def conditions(kind, status, **more):
    return {"status": {"conditions": [{"type": kind, "status": status, **more}]}}


def databricks(life, result=None):
    return {"run_id": 1, "state": {"life_cycle_state": life, **({"result_state": result} if result else {})}}


def dbt(number, word, **flags):
    run = {"id": 1, "status": number, "status_humanized": word, "in_progress": False, "is_complete": True}
    return {"status": {"code": 200, "is_success": True}, "data": {**run, "is_success": False, **flags}}


def transcribe(word, **more):
    return {"TranscriptionJob": {"TranscriptionJobName": "a", "TranscriptionJobStatus": word, **more}}


def bitbucket(name, **more):
    return {"uuid": "1", "type": "pipeline", "state": {"name": name, "type": f"pipeline_state_{name.lower()}", **more}}


# For each API: a job that is running, one that has succeeded, and one that has failed.
JOBS = {
    "OpenAI fine-tune": [
        {"object": "fine_tuning.job", "status": "validating_files", "error": {"code": None, "message": None}},
        {"object": "fine_tuning.job", "status": "succeeded", "error": {"code": None, "message": None}},
        {"object": "fine_tuning.job", "status": "failed", "error": {"code": "invalid_file", "message": "x"}},
    ],
    "OpenAI response": [
        {"object": "response", "status": "queued", "output": []},
        {"object": "response", "status": "completed", "error": None, "output": [{"status": "incomplete"}]},
        {"object": "response", "status": "incomplete", "incomplete_details": {"reason": "max_output_tokens"}},
    ],
    "Anthropic batch": [
        {"type": "message_batch", "processing_status": "in_progress", "ended_at": None},
        {"type": "message_batch", "processing_status": "ended", "request_counts": {"errored": 1, "succeeded": 9}},
    ],
    "Replicate": [
        {"status": "starting", "input": {"status": "failed"}, "completed_at": None},
        {"status": "succeeded", "output": {"status": "pending"}, "error": None},
        {"status": "aborted"},
    ],
    "fal": [
        {"status": "IN_QUEUE", "queue_position": 2},
        {"status": "COMPLETED", "response_url": "/r"},
        {"status": "COMPLETED", "error": "boom", "error_type": "runner_disconnected"},
    ],
    "Black Forest Labs": [
        {"id": "1", "status": "Pending", "result": None},
        {"id": "1", "status": "Ready", "result": {"sample": "x"}},
        {"id": "1", "status": "Content Moderated"},
    ],
    "Runway": [{"status": "THROTTLED"}, {"status": "SUCCEEDED"}, {"status": "FAILED", "failure": "x"}],
    "Luma": [{"state": "dreaming"}, {"state": "completed", "failure_reason": None}, {"state": "failed"}],
    "RunPod": [{"status": "IN_PROGRESS"}, {"status": "COMPLETED", "output": {}}, {"status": "TIMED_OUT"}],
    "Kling": [
        {"code": 0, "message": "SUCCEED", "data": {"task_id": "1", "task_status": word}}
        for word in ("submitted", "succeed", "failed")
    ],
    "DashScope": [{"output": {"task_id": "1", "task_status": word}} for word in ("PENDING", "SUCCEEDED", "CANCELED")],
    "MiniMax": [
        {"task_id": "1", "status": word, "video_width": 640, "base_resp": {"status_code": 0}}
        for word in ("Queueing", "Success", "Fail")
    ],
    "Leonardo": [{"generations_by_pk": {"status": word}} for word in ("PENDING", "COMPLETE", "FAILED")],
    "an envelope": [{"status": "success", "data": {"status": word}} for word in ("rendering", "success", "error")],
    "two envelopes": [
        {"status": "ok", "result": {"job": {"state": word}}} for word in ("uploading", "done", "build_failed")
    ],
    "Shotstack": [{"success": True, "response": {"status": word}} for word in ("fetching", "done", "failed")],
    "Cloudflare Stream": [
        {"success": True, "errors": [], "result": {"status": {"state": word, "errorReasonCode": ""}}}
        for word in ("inprogress", "ready", "error")
    ],
    "Vimeo": [{"name": "v", "status": word} for word in ("transcode_starting", "available", "transcoding_error")],
    "X media": [{"media_id": 1, "processing_info": {"state": word}} for word in ("in_progress", "succeeded", "failed")],
    "Instagram": [{"id": "1", "status_code": word} for word in ("IN_PROGRESS", "FINISHED", "ERROR")],
    "Meta reports": [{"async_status": f"Job {word}"} for word in ("Not Started", "Completed", "Skipped")],
    "Rev": [{"id": "1", "status": word} for word in ("in_progress", "transcribed", "failed")],
    "Speechmatics": [{"job": {"id": "1", "status": word}} for word in ("running", "done", "rejected")],
    "Amazon Transcribe": [transcribe("QUEUED"), transcribe("COMPLETED"), transcribe("FAILED", FailureReason="x")],
    "Athena": [{"QueryExecution": {"Status": {"State": word}}} for word in ("RUNNING", "SUCCEEDED", "CANCELLED")],
    "Textract": [{"JobStatus": word} for word in ("IN_PROGRESS", "SUCCEEDED", "PARTIAL_SUCCESS")],
    "Glue": [{"JobRun": {"JobRunState": word}} for word in ("STOPPING", "SUCCEEDED", "STOPPED")],
    "CloudFormation": [
        {"StackStatus": word}
        for word in ("UPDATE_COMPLETE_CLEANUP_IN_PROGRESS", "CREATE_COMPLETE", "UPDATE_ROLLBACK_COMPLETE")
    ],
    "BigQuery job": [
        {"kind": "bigquery#job", "status": {"state": "RUNNING"}},
        {"kind": "bigquery#job", "status": {"state": "DONE", "errors": [{"message": "a bad row was skipped"}]}},
        {"status": {"state": "DONE", "errorResult": {"reason": "invalidQuery", "message": "x"}}},
    ],
    "BigQuery results": [{"kind": "bigquery#getQueryResultsResponse", "jobComplete": done} for done in (False, True)],
    "Compute Engine": [
        {"kind": "compute#operation", "name": "operation-1", "status": "RUNNING", "progress": 0},
        {"kind": "compute#operation", "name": "operation-1", "status": "DONE", "progress": 100},
        {"kind": "compute#operation", "status": "DONE", "error": {"errors": [{"code": "X", "message": "x"}]}},
    ],
    "Vertex": [
        {"name": "p/1", "state": f"JOB_STATE_{word}"} for word in ("QUEUED", "SUCCEEDED", "PARTIALLY_SUCCEEDED")
    ],
    "Dataflow": [{"currentState": f"JOB_STATE_{word}"} for word in ("RUNNING", "DONE", "CANCELLED")],
    "Cloud Run": [
        {"conditions": [{"type": "Completed", "state": f"CONDITION_{word}"}]}
        for word in ("RECONCILING", "SUCCEEDED", "FAILED")
    ],
    "Databricks run": [databricks("RUNNING"), databricks("TERMINATED", "SUCCESS"), databricks("TERMINATED", "FAILED")],
    "Databricks SQL": [{"statement_id": "1", "status": {"state": word}} for word in ("PENDING", "SUCCEEDED", "FAILED")],
    "dbt Cloud": [
        dbt(3, "Running", in_progress=True, is_complete=False),
        dbt(10, "Success", is_success=True),
        dbt(20, "Error", is_error=True),
    ],
    "YARN": [
        {"app": {"state": state, "finalStatus": final}}
        for state, final in (("RUNNING", "UNDEFINED"), ("FINISHED", "SUCCEEDED"), ("FINISHED", "FAILED"))
    ],
    "Elasticsearch task": [
        {"completed": False, "task": {"id": 1, "status": {"total": 9, "created": 1}}},
        {"completed": True, "task": {"id": 1, "status": {"total": 9, "created": 9}}, "response": {}},
        {"completed": True, "task": {"id": 1}, "error": {"type": "x_exception", "reason": "x"}},
    ],
    "Elasticsearch search": [{"id": "1", "is_running": on, "response": {"hits": {}}} for on in (True, False)],
    "Salesforce bulk": [{"id": "1", "state": word} for word in ("UploadComplete", "JobComplete", "Aborted")],
    "Salesforce deploy": [
        {"deployResult": {"done": done, "success": success}}
        for done, success in ((False, False), (True, True), (True, False))
    ],
    "Shopify": [{"data": {"currentBulkOperation": {"status": word}}} for word in ("CREATED", "COMPLETED", "EXPIRED")],
    "Zendesk": [{"job_status": {"id": "1", "status": word}} for word in ("working", "completed", "killed")],
    "Dropbox": [{".tag": word} for word in ("in_progress", "complete", "failed")],
    "Algolia": [{"status": word} for word in ("notPublished", "published")],
    "Apify": [
        {"data": {"status": "READY", "finishedAt": None}},
        {"data": {"status": "SUCCEEDED", "finishedAt": "2026-01-01", "exitCode": 0}},
        {"data": {"status": "TIMED-OUT"}},
    ],
    "Firecrawl": [{"success": True, "status": word, "data": []} for word in ("scraping", "completed", "cancelled")],
    "GitHub Actions": [
        {"status": "queued", "conclusion": None},
        {"status": "completed", "conclusion": "success"},
        {"status": "completed", "conclusion": "startup_failure"},
    ],
    "GitLab job": [
        {"id": 1, "status": word, "user": {"state": "active"}, "pipeline": {"id": 2, "status": "running"}}
        for word in ("waiting_for_resource", "success", "canceled")
    ],
    "Jenkins": [
        {"building": True, "result": None},
        {"building": False, "result": "SUCCESS"},
        {"building": False, "result": "FAILURE"},
    ],
    "TeamCity": [
        {"state": state, "status": word}
        for state, word in (("running", "SUCCESS"), ("finished", "SUCCESS"), ("finished", "FAILURE"))
    ],
    "Bitbucket": [
        bitbucket("IN_PROGRESS"),
        bitbucket("COMPLETED", result={"name": "SUCCESSFUL"}),
        bitbucket("COMPLETED", result={"name": "FAILED"}),
    ],
    "Azure DevOps": [
        {"status": "notStarted"},
        {"status": "completed", "result": "succeeded"},
        {"status": "completed", "result": "partiallySucceeded"},
    ],
    "Durable Functions": [
        {"runtimeStatus": word, "customStatus": "failed once"} for word in ("Running", "Completed", "Terminated")
    ],
    "Vercel": [{"id": "1", "readyState": word} for word in ("BUILDING", "READY", "ERROR")],
    "Temporal": [
        {"workflowExecutionInfo": {"status": f"WORKFLOW_EXECUTION_STATUS_{word}"}}
        for word in ("RUNNING", "COMPLETED", "TIMED_OUT")
    ],
    "Prefect": [
        {"state": {"type": kind, "name": name}}
        for kind, name in (("SCHEDULED", "Late"), ("COMPLETED", "Cached"), ("CRASHED", "Crashed"))
    ],
    "Airflow": [{"dag_run_id": "1", "state": word} for word in ("up_for_retry", "success", "upstream_failed")],
    "Proxmox": [
        {"data": {"status": "running"}},
        {"data": {"status": "stopped", "exitstatus": "OK"}},
        {"data": {"status": "stopped", "exitstatus": "command failed"}},
    ],
    "JSON:API": [{"data": {"attributes": {"status": word}}} for word in ("planning", "finished", "errored")],
    "conditions": [conditions("Succeeded", word) for word in ("Unknown", "True", "False")],
    "Judge0": [{"status": {"id": 2, "description": "Processing"}}],
    "a titled video": [{"title": "Clip", "encoding_status": word} for word in ("in_progress", "finished")],
    "a step's flag": [{"id": 1, "analysis_complete": done} for done in (False, True)],
    "a count": [{"total": 10, "completed": done} for done in (3, 10)],
    "a counted progress": [{"progress": {"current": done, "total": 10}, "url": "/file"} for done in (3, 10)],
    "an error for a result": [
        {"result": "pending"},
        {"status": "completed", "result": {"rows": 9, "error": "1 row was skipped"}},
        {"status": "completed", "result": {"error": "boom"}},
    ],
    "errors and no result": [
        {"request": {"id": 1, "status": "queued"}},
        {"status": "completed", "result": "rejected"},
        {"status": "completed", "result": None, "errors": [{"message": "boom"}]},
    ],
    "a time of failure": [
        {"finished_at": None, "failed_at": None},
        {"finished_at": "2026-01-01", "failed_at": None},
        {"finished_at": None, "failed_at": "2026-01-01"},
    ],
    "a phase": [{"status": {"phase": word}} for word in ("Pending", "Succeeded", "Error")],
    "a flag": [{"id": 1, "finished": False}, {"id": 1, "finished": True}, {"id": 1, "finished": True, "error": "x"}],
    "another flag": [{"isComplete": False}, {"isComplete": True}, {"isComplete": True, "hasError": True}],
    "an end time": [
        {"id": 1, "completed_at": None},
        {"id": 1, "completed_at": "2026-01-01"},
        {"id": 1, "completed_at": "2026-01-01", "error_message": "x"},
    ],
    "progress": [{"id": 1, "percent_complete": "40%"}, {"id": 1, "progress": 100, "url": "/file"}],
    "a bare percent": [{"id": 1, "percent": 40, "url": None}, {"id": 1, "percent": 100, "url": "/file"}],
    "steps": [{"step": 3, "total_steps": 10}, {"step": 10, "total_steps": 10, "output": "a"}],
    "Amazon's seller reports": [{"reportId": "1", "processingStatus": word} for word in ("IN_QUEUE", "DONE", "FATAL")],
    "an exit code": [{"status": "running"}, {"status": "done", "exit_code": 0}, {"status": "done", "exit_code": 1}],
    "XML": [f"<jobInfo><id>1</id><state>{word}</state></jobInfo>" for word in ("Queued", "Completed", "Failed")],
    "XML attributes": [
        '<tsResponse><job id="1" progress="50"/></tsResponse>',
        '<tsResponse><job id="1" progress="100" completedAt="2026-01-01" finishCode="0"/></tsResponse>',
        '<tsResponse><job id="1" progress="100" completedAt="2026-01-01" finishCode="1"/></tsResponse>',
    ],
    "XML flags": [f"<result><done>{done}</done></result>" for done in ("false", "true")],
    "text": ["PENDING", "done", "FAILED\n"],
    "AWS Batch": [{"jobs": [{"jobId": "1", "status": word}]} for word in ("RUNNABLE", "SUCCEEDED", "FAILED")],
    "Marketo": [
        {"success": True, "result": [{"exportId": "1", "status": word}]} for word in ("Queued", "Completed", "Failed")
    ],
    "AI Horde": [{"done": False, "faulted": False}, {"done": True, "faulted": False}, {"done": True, "faulted": True}],
    "Livy statement": [
        {"id": 1, "state": "running", "output": None},
        {"id": 1, "state": "available", "output": {"status": "ok"}},
        {"id": 1, "state": "available", "output": {"status": "error", "ename": "NameError"}},
    ],
    "Transloadit": [{"ok": "ASSEMBLY_EXECUTING"}, {"ok": "ASSEMBLY_COMPLETED"}],
    "a lifecycle": [
        {"lifecycle": "running"},
        {"lifecycle": "finished", "outcome": "success"},
        {"lifecycle": "finished", "outcome": "infrastructure_fail"},
    ],
    "a notice": [{"message": "The job is still processing"}, {"message": "Here it is", "rows": [1]}],
    "a place in a queue": [{"queue_position": 4, "output": None}, {"queue_position": 0, "output": ["a.png"]}],
    "yes and no": [{"id": "1", "completed": "no"}, {"id": "1", "completed": "yes"}],
}

UNREADABLE = [
    {"status": "success", "data": {"status": "brewing"}},
    {"job": {"id": "1", "status": 2}},
    {"code": 0, "data": {"task_id": "1", "status": 1, "video_url": ""}},
    {"id": "1", "state": "active"},
    {"job_id": "1", "name": "resize", "state": "paused"},
    {"id": "1", "status": "download_complete"},
    {"id": "1", "status": "requires_action"},
    {"id": "1", "status": "Task not found"},
    {"id": "1", "video": {"status": "brewing"}},
    {"id": "1", "status": None},
    {"id": "1", "progress": 100},
    {"id": "1", "progress": {"step": 3}},
    {"id": "1", "finished": True, "status": 4},
    {"status": "completed", "conclusion": "action_required"},
    '{"status": "runn',
]

DATA = [
    {"jobs": [{"job_id": "1", "status": "running"}, {"job_id": "2", "status": "failed"}]},
    {"items": [{"id": "1", "status": "pending"}]},
    {"items": [{"id": "1", "import_id": "7", "status": "failed"}]},
    {"message": "Still sunny"},
    {"id": 1, "name": "VAT", "percent": 20},
    {"page": 1, "total_pages": 9, "items": []},
    {"result": 42},
    [{"id": 1, "status": "pending"}],
    {"data": [{"id": 1, "status": "failed"}], "has_more": False},
    {"status": "success", "data": {"items": [{"status": "running"}]}},
    {"street": "1 Main St", "city": "Albany", "state": "New York"},
    {"city": "Cheyenne", "state": "Wyoming"},
    {"name": "Ada", "state": "CA"},
    {"name": "Ada", "address": {"state": "Washington"}},
    {"status": "success", "data": {"state": "TX", "zip": "73301"}},
    {"type": "Feature", "properties": {"state": "Ohio"}},
    {"id": 7, "name": "Ada", "status": "active"},
    {"id": 7, "email": "ada@example.com", "status": 1, "kyc_status": "pending"},
    {"name": "Ada", "marital_status": "divorced", "employment_status": "contractor"},
    {"number": 5, "title": "Crash", "state": "open", "closed_at": None},
    {"id": "in_1", "object": "invoice", "status": "paid", "total": 5},
    {"id": 1, "title": "Buy milk", "completed": False},
    {"data": {"gid": "1", "resource_type": "task", "notes": "", "completed": False, "completed_at": None}},
    {"id": 1, "total": 5, "customer": {"status": "pending"}},
    {"totalSize": 4000, "done": False, "nextRecordsUrl": "/query/2", "records": []},
    {"status": 200, "message": "Saved", "rows": 3},
    {"status": "1", "message": "OK", "result": "4000"},
    {"status": {"error_code": 0, "error_message": None}, "data": {"price": 1}},
    {"status": "ok"},
    {"_id": "1", "result": "created"},
    {"model": "m", "response": "Hello", "done": True, "done_reason": "stop"},
    {"name": "Widget", "metadata": {"colour": "red"}},
    {"name": "morpheus", "job": "leader"},
    {"job_id": "1", "text": "Hello", "words": 1},
    {"status": "completed", "result": "The build failed twice, the report says."},
    {"status": "completed", "imported": 98, "errors": [{"line": 3}]},
    {"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": "a"}},
    {"transactionTime": "2026-01-01", "output": [], "error": [{"type": "OperationOutcome"}]},
    {"sqlState": "00000", "statementHandle": "1", "data": [["1"]]},
    {"id": "sub_1", "object": "subscription", "status": "active", "currency": "usd", "ended_at": None},
    {"id": 1, "email": "ada@example.com", "status": "vip"},
    {"access_token": "a", "state": "af0ifjsldkj"},
    {"task": "Buy milk", "done": False},
    {"name": "Ada", "profile_complete": False},
    {f"row{number}": {"status": "pending"} for number in range(40)},
    {".tag": "file", "name": "a.txt"},
    '{"status": "pending"}\n{"status": "failed"}\n',
    "id,status\n1,pending\n",
]


def served(body, status=200):
    if not isinstance(body, str):
        return reply(status, body)
    media = {"{": "application/json", "<": "application/xml"}.get(body[0], "text/plain")
    return reply(status, body=body.encode(), content_type=media)


def text_of(body):
    return body if isinstance(body, str) else json.dumps(body)


@pytest.fixture
def client(server, clock):
    with errhttp.Client(base_url=server.url, verify=NO_CERTIFICATES) as made:
        yield made


@pytest.fixture(params=["url", "202", "poll_url"])
def wait(request, client, server):
    """Each way of starting a wait that polls /job."""
    server.script(
        reply(202, location="/job") if request.param == "202" else reply(200, {"poll_url": "/job"}), path="/run"
    )
    return lambda: client.wait("/job" if request.param == "url" else client.post("/run"), timeout=3)


@pytest.mark.parametrize("api", JOBS)
def test_a_job_is_polled_until_it_ends(wait, server, api):
    running, *endings = JOBS[api]
    server.script(served(running))
    with pytest.raises(errhttp.WaitTimeout):
        wait()
    for succeeded in endings[:1]:
        server.script(served(running), served(succeeded))
        assert wait().text == text_of(succeeded)
    for failed in endings[1:]:
        server.script(served(running), served(failed))
        with pytest.raises(errhttp.Error) as caught:
            wait()
        assert caught.value.stop_reason == "job_failed"


@pytest.mark.parametrize("api", JOBS)
def test_a_submission_is_returned_only_if_it_has_succeeded(client, server, api):
    for body, expected in zip(JOBS[api], ("usage_error", None, "job_failed"), strict=False):
        server.script(served(body))
        try:
            assert (client.wait(client.post("/run")).text, None) == (text_of(body), expected)
        except errhttp.Error as error:
            assert (error.stop_reason or error.code) == expected


@pytest.mark.parametrize("body", UNREADABLE, ids=str)
def test_a_state_that_cannot_be_read_points_to_until(client, server, body):
    server.script(served(body))
    with pytest.raises(errhttp.UsageError, match="until="):
        client.wait("/job")
    with pytest.raises(errhttp.UsageError, match="until="):
        client.wait(client.post("/jobs"))
    assert client.wait("/job", until=lambda response: True).text == text_of(body)


@pytest.mark.parametrize("body", DATA, ids=lambda body: str(body)[:80])
def test_ordinary_data_is_the_result(wait, client, server, body):
    server.script(served(body))
    assert wait().text == client.wait(client.post("/things")).text == text_of(body)
    assert (server.log.count("GET /job"), server.log[-1]) == (1, "POST /things")


@pytest.mark.parametrize(
    "receipt",
    [
        {"job_id": "1"},
        {"QueryExecutionId": "1"},
        {"status": "ok", "taskId": "1", "message": "Thanks"},
        {"code": 0, "data": {"task_id": "1"}},
        {"sdGenerationJob": {"generationId": "1"}},
        {"job": {"id": "1"}},
        {"operation": {"name": "projects/p/operations/1"}},
    ],
    ids=str,
)
def test_a_bare_job_id_is_no_result(client, server, receipt):
    server.script(served(receipt), served(receipt), served({"rows": 3}))
    with pytest.raises(errhttp.UsageError, match="no URL to poll"):
        client.wait(client.post("/run"))
    job = client.post("/run", extensions=errhttp.options(poll_url=lambda error: "/job"))
    assert client.wait(job).json() == {"rows": 3}


@pytest.mark.parametrize(
    "last", [{"id": "1", "name": "resize", "state": "active"}, {"error": "boom"}, {"title": "Clip", "done": False}]
)
def test_a_job_does_not_turn_into_ordinary_data(wait, server, last):
    server.script(served({"id": "1", "name": "resize", "state": "waiting"}), served(last))
    with pytest.raises((errhttp.UsageError, errhttp.WaitTimeout)):
        wait()


def test_a_job_with_no_state_needs_a_result(wait, server):
    server.script(served({"code": 200, "data": {"taskId": "1", "successFlag": 0, "response": None}}))
    with pytest.raises(errhttp.UsageError, match="until="):
        wait()
    server.script(served({"result": "pending"}), served({"result": "failed"}))
    with pytest.raises(errhttp.JobFailed):
        wait()


def test_until_may_wait_for_a_state_short_of_success(client, server):
    server.script(served({"status": "stopping"}), served({"status": "stopped"}))
    assert client.wait("/vm", until=lambda response: response.json()["status"] == "stopped").is_success
    server.script(served({"status": "COMPLETED", "error": "boom"}))
    with pytest.raises(errhttp.JobFailed, match="boom"):
        client.wait("/job", until=lambda response: True)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (JOBS["BigQuery job"][2], "x"),
        (JOBS["fal"][2], "boom"),
        (transcribe("FAILED", FailureReason="No audio"), "No audio"),
        ({"data": {"status": "failed", "error": "No audio"}, "message": "Success"}, "No audio"),
        (JOBS["GitHub Actions"][2], "the job ended as 'startup_failure'"),
        (JOBS["an exit code"][2], "the job ended with exit_code 1"),
    ],
)
def test_a_failure_says_why(client, server, body, message):
    server.script(served(body))
    with pytest.raises(errhttp.Error) as caught:
        client.wait("/job")
    assert caught.value.message == message


@pytest.mark.filterwarnings("ignore:wait.. polled nothing")
def test_no_body_breaks_the_reader(clock):
    keys = """
        status state phase name done error errors result data job progress total completed conditions type links urls
        metadata properties provisioningState kind apiVersion id object selfLink status_url jobComplete jobReference
        jobId location finished_at conclusion code resourceLocation"""
    values = [
        None,
        True,
        False,
        0,
        1.5,
        200,
        "",
        "Job",
        "done",
        "failed",
        "queued",
        "operations/1",
        "\ud800",
        "http://[",
    ]
    draw = random.Random(13)

    def make(depth):
        kind = draw.random()
        if depth and (depth > 3 or kind < 0.6):
            return draw.choice(values)
        if depth and kind < 0.7:
            return [make(depth + 1)]
        return {key: make(depth + 1) for key in draw.sample(keys.split(), draw.randint(0, 9))}

    transport = httpx.MockTransport(lambda request: httpx.Response(draw.choice([200, 202]), text=json.dumps(make(0))))
    endings = set()
    with errhttp.Client(base_url="https://api.example.com", transport=transport) as client:
        for _ in range(600):
            try:
                endings.add(
                    client.wait(client.request(draw.choice(["GET", "PUT", "POST"]), "/jobs"), timeout=1).is_success
                )
            except errhttp.Error as error:
                endings.add(error.code)
    assert {True, "job_failed", "usage_error", "wait_timeout"} <= endings
