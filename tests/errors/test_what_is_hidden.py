"""Credentials and values that look like keys are hidden. Ordinary values in the request are left in the message."""

import logging
import pickle
from urllib.parse import quote

import httpx
import pytest
from loopback import reply

import errhttp

UUID = "3f2b8c1e-7a4d-4e9b-b6c5-0d1e2f3a4b5c"
ORDINARY = [
    *("created", "telegraf", "2024-05-01", "2024-05-01T10:00:00.123456Z", "20240501T100000Z", "1" * 30, UUID),
    *("how-to-upgrade-to-python-3-in-2024", "meta-llama/Llama-3.1-8B-Instruct", "getUserAccountSettingsByName"),
    *("select a, b from cpu_load where t > 5", "bob@example.com", "reports/2024/q1-summary.csv", "Zürich"),
    *("shippingAddressLine1", "CustomerAddressV2", "HTTPRequestHandlerFactory"),
]
KEYS = [
    *("9f86d081884c7d659a2feaa0c55ad015", "AKIAIOSFODNN7EXAMPLE", "s3cr3t/Zq8+Lm=Xv_0417", "a1b2-c3d4-e5f6-g7h8"),
    *("sk-abcdefghijklmnopqrstuvwx", "qwZxTrPlmKjHgFdSaQweRtyu", "p@5sW0rd!x9$Kq2#Lm"),
]


def echoed(text, url="https://a.example/", **arguments):
    request = httpx.Request("GET", url, **arguments)
    return errhttp.classify(httpx.Response(400, json={"message": f"Bad {text} here"}, request=request))


def shown(error):
    return repr([error.args, str(error), error, errhttp.render(error), pickle.dumps(error)])


@pytest.mark.parametrize("value", ORDINARY)
def test_an_ordinary_value_is_kept(value):
    error = echoed(value, params={"db": value})
    assert value in str(error)
    assert errhttp.envelope(pickle.loads(pickle.dumps(error)))["error"] == f"Bad {value} here"


@pytest.mark.parametrize("name", ["token_limit", "session_timeout", "include_session", "tokenizer", "auth_provider"])
def test_a_setting_that_is_named_after_a_credential_is_kept(name):
    assert echoed("standard", params={name: "standard"}).message == "Bad standard here"


@pytest.mark.parametrize("key", KEYS)
@pytest.mark.parametrize("spell", [str, lambda key: quote(key, safe="")])
def test_a_key_is_hidden_under_any_name(key, spell):
    error = echoed(spell(key), params={"zz": key})
    assert error.message == "Bad [hidden] here"
    assert spell(key) not in shown(error)


@pytest.mark.parametrize(
    ("query", "secret"),
    [
        *[(f"{name}=abc", "abc") for name in ("password", "pw", "pass", "apikey", "u=bob&p", "user%5Btoken%5D")],
        ("password=a%26b%20c", "a&b c"),
        ("weather_key=topsecret", "topsecret"),
        (f"k={UUID}", UUID),
        (KEYS[0], KEYS[0]),
        (f"q=select+'{KEYS[0]}'", KEYS[0]),
        ("callback=" + quote("https://b.example/?token=abc"), "abc"),
        ("dsn=" + quote("postgres://bob:hunter2@db/x"), "hunter2"),
    ],
)
def test_a_credential_is_hidden_however_ordinary_it_looks(query, secret):
    error = echoed(secret, f"https://a.example/?{query}")
    assert error.message == "Bad [hidden] here"
    assert secret not in shown(error)


def test_a_marked_key_is_hidden_in_any_header():
    assert echoed(KEYS[4], headers={"X-Upstream": KEYS[4]}).message == "Bad [hidden] here"


@pytest.mark.parametrize("where", ["header", "url"])
@pytest.mark.parametrize(
    ("user", "password", "message"),
    [
        ("default", "pw1", "default/[hidden]"),
        ("default", "", "default/"),
        ("mykey", "", "[hidden]/"),
        ("mykey", "X", "[hidden]/X"),
        (UUID, "unused", "[hidden]/[hidden]"),
    ],
)
async def test_a_user_name_is_hidden_only_if_it_is_the_secret(http, server, where, user, password, message):
    server.script(reply(404, {"message": f"{user}/{password}"}))
    url = server.url.replace("//", f"//{user}:{password}@") if where == "url" else "/"
    with pytest.raises(errhttp.NotFound) as caught:
        await http.client(auth=(user, password) if where == "header" else None).get(url)
    assert caught.value.message == message


def test_a_user_name_in_a_header_is_kept():
    assert echoed("default", headers={"X-Auth-User": "default"}).message == "Bad default here"


async def test_an_echoed_url_shows_no_query(http, server, caplog):
    server.script(lambda handler: reply(503, {"message": f"Unknown sort 'created' in {handler.seen.target}"}))
    with caplog.at_level(logging.INFO, "errhttp"), pytest.raises(errhttp.ServerError) as caught:
        await http.client(attempts=1).get("/x", params={"sort": "created", "zz": "hunter 2"})
    assert caught.value.message == "Unknown sort 'created' in /x?[hidden]&[hidden]"
    logged = [record.getMessage() for record in caplog.records if record.name == "errhttp"]
    assert "hunter" not in shown(caught.value) + repr(logged)


def test_no_line_of_a_private_key_survives_a_shortened_message():
    key = "\n".join(f"{KEYS[0]}{number:02}" for number in range(30))
    request = httpx.Request("POST", "https://a.example/", json={"private_key": key})
    error = errhttp.classify(httpx.Response(400, text=f"Got\n{key}\nparsing failed", request=request))
    assert error.message.endswith("parsing failed")
    assert KEYS[0] not in shown(error)
