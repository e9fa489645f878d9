"""`errhttp explain` on a body that is not quite JSON, and on one that its wording decides."""

import json

import pytest

from errhttp.cli._command import main

BODY = '{\n  "error": {"code": "insufficient_quota",}\n}'


@pytest.fixture
def saved(tmp_path):
    path = tmp_path / "saved.json"
    path.write_text(BODY, encoding="utf-8")
    return str(path)


def test_a_trailing_comma_is_named(saved, capsys):
    main(["explain", saved, "--status", "429", "--json"])
    assert "a trailing comma at line 2" in json.loads(capsys.readouterr().out)["suggestions"][0]


@pytest.mark.parametrize("arguments", [[], ["--status", "200"]])
def test_it_is_refused_where_nothing_else_tells(saved, capsys, arguments):
    with pytest.raises(SystemExit) as caught:
        main(["explain", saved, *arguments])
    assert (caught.value.code, "a trailing comma at line 2" in capsys.readouterr().err) == (2, True)


@pytest.mark.parametrize(
    ("status", "body", "words"),
    [
        (403, {"message": "Sorry, your account has run out of credits."}, ["run out of", "credits"]),
        (403, {"message": "You don't have any credits"}, ["no credits"]),
        (429, {"message": "The key has hit its 24-hour ceiling."}, ["hit", "24-hour", "ceiling"]),
        (400, {"code": "MonthlyLookupCapExceeded"}, ["monthly", "lookup", "cap", "exceeded"]),
        (403, {"message": "You triggered an abuse detection mechanism."}, ["abuse detection"]),
        (429, {"code": "insufficient_quota", "message": "Out of credits"}, None),
        (429, {"message": "Too many requests were sent."}, None),
    ],
)
def test_it_names_the_words_that_decided(tmp_path, capsys, status, body, words):
    path = tmp_path / "saved.json"
    path.write_text(json.dumps(body), encoding="utf-8")
    main(["explain", str(path), "--status", str(status), "--json"])
    assert json.loads(capsys.readouterr().out).get("words") == words
    main(["explain", str(path), "--status", str(status)])
    lines = [line for line in capsys.readouterr().out.splitlines() if line.startswith("words:")]
    assert lines == (["words:      " + ", ".join(f'"{one}"' for one in words)] if words else [])
