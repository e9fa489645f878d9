"""`testing.Job` simulates a job under each protocol."""

import pytest

import errhttp
from errhttp import testing

URL = "https://api.example.com/v1/things"
SUBMISSIONS = {
    "accepted": ("POST", URL),
    "fhir": ("GET", f"{URL}/$export"),
    "azure_operation": ("POST", URL),
    "azure_resource": ("PUT", URL),
    "google": ("POST", URL),
    "kubernetes": ("POST", URL),
    "status_words": ("POST", URL),
}


@pytest.fixture(params=["respx", "MockTransport"])
def serve(request, http):
    def client_of(job):
        if request.param == "MockTransport":
            return http.client(transport=http.library.MockTransport(job))
        request.getfixturevalue("errhttp_mock").route(url__startswith=URL).mock(side_effect=job)
        return http.client()

    return client_of


@pytest.mark.parametrize("url", [None, f"{URL}/operations/7"])
@pytest.mark.parametrize("protocol", SUBMISSIONS)
async def test_it_succeeds(http, serve, protocol, url):
    job = testing.Job(3, protocol=protocol, url=url, then={"rows": 12})
    client = serve(job)
    final = (await client.wait(await client.request(*SUBMISSIONS[protocol]))).json()
    assert final.get("response", final)["rows"] == 12
    assert (job.submissions, job.polls) == (1, 4)


@pytest.mark.parametrize("protocol", SUBMISSIONS)
async def test_it_fails(http, serve, protocol):
    client = serve(testing.Job(protocol=protocol, fails="Out of disk"))
    with pytest.raises(errhttp.JobFailed, match="Out of disk"):
        await client.wait(await client.request(*SUBMISSIONS[protocol]))


@pytest.mark.parametrize(
    ("arguments", "match"),
    [
        ({"protocol": "aws"}, "one of accepted"),
        ({"fails": 1}, "message"),
        ({"protocol": "fhir", "wait_timeout": True}, "GET"),
    ],
)
def test_bad_arguments(arguments, match):
    with pytest.raises(errhttp.UsageError, match=match):
        testing.Job(**arguments)


@pytest.mark.parametrize("protocol", [name for name in SUBMISSIONS if name != "fhir"])
async def test_wait_timeout_ends_as_the_protocol_does(http, serve, protocol):
    client = serve(testing.Job(protocol=protocol, wait_timeout=True, fails="Out of disk"))
    with pytest.raises(errhttp.JobFailed, match="Out of disk"):
        await client.request(*SUBMISSIONS[protocol])
