"""Each wording rule decides its own example, so a rule that is dead or hidden by an earlier one fails here."""

import re
from pathlib import Path

import pytest

import errhttp
from errhttp._classifying import wording
from errhttp._providers.vocabulary import GROUPS, terms
from errhttp._providers.wording_rules import RULES


@pytest.fixture
def read_with(monkeypatch):
    """Read a rule's example with only some of the rules. Return its meaning and the verdict that a user sees."""

    def forget():
        wording._rules_for.cache_clear()
        wording.code_meaning.cache_clear()

    def read(rule, rules):
        monkeypatch.setattr(wording, "RULES", rules)
        forget()
        is_message = " " in rule.example
        text = wording.Wording(rule.example) if is_message else wording.read_code(rule.example)
        body = {"error": {"message" if is_message else "code": rule.example}, "success": False}
        error = errhttp.classify_parts(rule.status, {}, body)
        return text.meaning(rule.status), (type(error), error.retryable)

    yield read
    forget()


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: f"{rule.status} {rule.example}")
def test_a_rule_decides_its_example(rule, read_with):
    earlier = RULES[: RULES.index(rule)]
    assert read_with(rule, earlier)[0] is None, "an earlier rule matches this example"
    assert read_with(rule, [rule])[0] is not None, "the rule does not match its example"
    verdict = read_with(rule, RULES)[1]
    assert verdict[0] is rule.meaning.error
    assert read_with(rule, [other for other in RULES if other is not rule])[1] != verdict, "the rule changes nothing"


@pytest.mark.parametrize(
    ("items", "expected"),
    [
        ("used up, credits", {"used up", "credit"}),
        ("(run|ran) (out|dry)", {"run out", "ran out", "run dry", "ran dry"}),
        ("limit (|is) hit", {"limit hit"}),
        ("no:OR", {"no:or", "no:nor"}),
        ("not:(found|valid)", {"not:found", "no:found", "not:valid", "no:valid"}),
    ],
)
def test_the_notation(items, expected):
    assert terms(items) == expected


def test_every_group_is_used():
    package = Path(errhttp.__file__).parent
    source = "".join(path.read_text(encoding="utf-8") for path in package.glob("_[pc]*/*.py"))
    assert [name for name in GROUPS if len(re.findall(rf"\b{name}\b", source)) < 2] == ["UNRELATED"]
