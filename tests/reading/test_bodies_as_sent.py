"""Frameworks' default pages, code pages, and where servers put a code."""

import json

import pytest

from errhttp import classify_parts
from errhttp._reading import decode

EXPRESS = (
    '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n<title>Error</title>\n</head>\n'
    "<body>\n<pre>Cannot POST /users</pre>\n</body>\n</html>\n"
)
FLASK = (
    "<!doctype html>\n<html lang=en>\n<title>405 Method Not Allowed</title>\n<h1>Method Not Allowed</h1>\n"
    "<p>The method is not allowed for the requested URL.</p>\n"
)


@pytest.mark.parametrize(
    ("page", "message"), [(EXPRESS, "Cannot POST /users"), (FLASK, "The method is not allowed for the requested URL.")]
)
def test_a_default_page_gives_its_sentence(page, message):
    assert classify_parts(405, {"content-type": "text/html"}, page).message == message


def test_padding_after_a_text_does_not_make_it_binary():
    assert classify_parts(429, {}, b"The monthly quota is used up.\0\n").code == "usage_limit_reached"


def test_a_field_may_be_named_message():
    error = classify_parts(400, {}, {"message": ["This field is required."]})
    assert [(field.path, field.msg) for field in error.fields] == [("message", "This field is required.")]


def test_an_error_may_name_its_one_field():
    error = classify_parts(422, {}, {"detail": "The amount is above the maximum", "field": "amount"})
    assert (error.code, [field.path for field in error.fields]) == ("validation_error", ["amount"])


def test_an_error_that_names_a_field_may_still_be_a_wall():
    body = {"error": {"message": "Your plan does not include this model.", "param": "model"}}
    assert classify_parts(400, {}, body).code == "entitlement_error"


MESSAGES = {
    "cp1251": "Недостаточно средств на счёте, пополните баланс",
    "gbk": "您的账户当前无法使用此服务请联系客服处理",
    "cp949": "계정의 잔액이 부족하여 요청을 처리할 수 없습니다",
    "cp932": "残高が足りないため、この機能は利用不可能",  # its last byte is a backslash
}


def in_code_page(charset):
    body = json.dumps({"message": MESSAGES[charset], "code": "insufficient_quota"}, ensure_ascii=False)
    return classify_parts(429, {"content-type": "application/json"}, body.encode(charset))


@pytest.mark.parametrize("charset", MESSAGES)
def test_an_undeclared_code_page_is_detected(charset):
    pytest.importorskip("charset_normalizer")
    error = in_code_page(charset)
    assert (error.code, error.message) == ("insufficient_credits", MESSAGES[charset])


@pytest.mark.parametrize("charset", MESSAGES)
def test_the_code_survives_without_a_detector(charset, monkeypatch):
    monkeypatch.setattr(decode, "_first_installed", lambda *names: None)
    assert in_code_page(charset).provider_code == "insufficient_quota"


@pytest.mark.parametrize(
    ("body", "code"),
    [
        ({"errors": ["seat_limit_reached"]}, "seat_limit_reached"),
        ({"success": False, "error-codes": ["bad-secret"]}, "bad-secret"),
        ({"reasons": [{"code": "53400020", "message": "Too early"}]}, "53400020"),
        ({"error": {"type": "invalid_request_error", "cause": {"code": "bad_zip"}}}, "bad_zip"),
        ({"overLimit": {"message": "No"}}, "overLimit"),
        ({"code": -1, "name": "Invalid_Key", "message": "No"}, "Invalid_Key"),
    ],
)
def test_the_most_specific_code_is_found(body, code):
    assert classify_parts(400, {}, body).provider_code == code


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_the_error_event_is_found_with_any_line_ending(newline):
    lines = ["data: hello", "", "event: error", 'data: {"message":', 'data: "It broke"}', "", ""]
    assert classify_parts(500, {}, newline.join(lines)).message == "It broke"
