"""A stored poll URL keeps its ordinary query parameters, and never keeps the caller's credential."""

import pickle

import pytest
from loopback import reply

import errhttp

HEX = "9f86d081884c7d659a2feaa0c55ad015"
UUID = "3f2b8c1e-7a4d-4e9b-b6c5-0d1e2f3a4b5c"

ORDINARY = [
    *("author=bob", "authority=eu", "page_token=abc", f"pageToken={HEX}", f"nextpagetoken={HEX}", "%24skiptoken=9"),
    *("job_key=42", f"job_key={UUID}", "sort_key=name", "project_key=PROJ", "metric_key=page_views", "monkey=1"),
    *(
        "max_tokens=100",
        "token_type=a",
        "appid=440",
        "session_id=7",
        "code=SUMMER24",
        f"id={HEX}",
        f"job={UUID}",
        "p=2",
    ),
]
CREDENTIALS = [
    *("key=abc", "api_key=abc", "apiKey=abc", "hapikey=abc", "access_token=abc", "token=abc", "client_secret=abc"),
    *("X-Amz-Signature=abc", "private_token=abc", "subscription-key=abc", "sig=abc", "pass=abc", "job_token=abc"),
    *("statuspage_api_key=abc", "nextcloud_token=abc", "user%5Bpassword%5D=abc", "authorization=abc", "auth=abc"),
    *(f"appid={HEX}", f"wskey={HEX}", f"project_key={UUID}", f"code={HEX}%3D%3D", f"session_id={HEX}"),
    *(f"zz=sk_live_{HEX}", "app_id=3H4296-5YPAGQUJKK"),
]


async def stored_timeout(http, server, query):
    server.script(reply(202, {"status": "running"}, retry_after="30"))
    client = http.client()
    with pytest.raises(errhttp.WaitTimeout) as caught:
        await client.wait(await client.get(f"/report?{query}"), timeout=1)
    return pickle.dumps(caught.value)


async def test_ordinary_parameters_are_kept(http, server):
    query = "&".join(ORDINARY)
    assert pickle.loads(await stored_timeout(http, server, query)).poll_url.endswith(f"/report?{query}")


async def test_credentials_are_left_out(http, server):
    stored = await stored_timeout(http, server, "&".join([*CREDENTIALS, "u=bob", "p=abc"]))
    assert pickle.loads(stored).poll_url.endswith("/report?u=bob")
    assert [value for value in ("=abc", HEX, UUID) if value.encode() in stored] == []
