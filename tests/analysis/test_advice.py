"""Every value that a message advises is taken from the real message, and tried."""

import ast
import re
from contextlib import chdir
from pathlib import Path

import pytest
from analysis.advice_cases import CASES, ROWS, P, Z, design, written
from support import ROOT

from corrfdr_steps import InputError, analyze
from corrfdr_steps.batches.batch import load_batch
from corrfdr_steps.batches.config_file import read_config
from corrfdr_steps.configuration.settings import Settings

pytestmark = pytest.mark.slow

KEYS = "|".join([*Settings.model_fields, "for_each"])
ADVICE = re.compile(rf'`({KEYS}): ((?:"(?:\\.|[^"\\])*"|[^`])+)`')
CHOICES = re.compile(rf"`({KEYS})` to (`\w+` for [^.]*)")
REPLACED = re.compile(r"` in place of ((?:`\w+`(?:, | and )?)+)")
# A key that is the subject of a verb, or a circumstance, is the one that the user has.
BEFORE_MENTION = re.compile(r"\b(With|no) $")
AFTER_MENTION = re.compile(r" (cannot|chose|compares|needs|takes|would)\b")
HOLE = "\0"


def advice_in(text):
    """Return each `key: value` that a text advises, and whether it is to be added to the key."""
    found = {
        f"{m[1]}: {m[2]}": bool(re.search(r"\b[Aa]dd $", text[: m.start()]))
        for m in ADVICE.finditer(text)
        if not (BEFORE_MENTION.search(text[: m.start()]) or AFTER_MENTION.match(text, m.end()))
    }
    for key, choices in CHOICES.findall(text):
        found |= {f"{key}: {value}": False for value in re.findall(r"`(\w+)`", choices)}
    return found


def outcome(keys):
    """Return the result, or None if it is refused, and all that was said."""
    try:
        result = analyze(**keys, methods=[])
    except InputError as error:
        return None, [str(error)]
    return result, result.uns["summary"]["warnings"]


def provoked(case, keys):
    """Return the case's message, and the advice in it that the case follows."""
    said = outcome(keys)[1]
    messages = [text for text in said if case.says in text]
    assert len(messages) == 1, said
    advised = advice_in(messages[0])
    followed = {line: adds for line, adds in advised.items() if line.startswith(case.follows)}
    assert len(followed) == len(case.follows), messages[0]
    return messages[0], followed


def following(keys, message, followed):
    """Return the keys once the advice is typed into a config, and what it replaces is removed."""
    replaced = re.findall(r"\w+", " ".join(REPLACED.findall(message)))
    keys = {key: value for key, value in keys.items() if key not in replaced}
    for line, adds in followed.items():
        Path("advice.yaml").write_text(line, encoding="utf-8")
        ((key, value),) = read_config("advice.yaml").items()
        if adds and key in keys:
            value = keys[key] | value if isinstance(value, dict) else keys[key] + value
        keys[key] = value
    return keys


@pytest.fixture(scope="module")
def heard():
    """What `provoked` gave for each case that has run, so that none need run twice."""
    return {}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_a_value_that_a_message_advises_works(case, heard, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    story = case.story()
    keys = next(story)
    heard[case.name] = provoked(case, keys)
    keys = following(keys | case.also, *heard[case.name])
    if "for_each" in keys:
        batch = load_batch({"analyses": {"all": keys}})
        assert not batch.refused
        each = [own.model_dump(exclude_unset=True) for own in batch.settings.values()]
    else:
        each = [keys]
    results = []
    for result, said in map(outcome, each):
        assert result is not None, said
        assert not [text for text in said if case.says in text]
        results.append(result)
    with pytest.raises(StopIteration):
        story.send(results if "for_each" in keys else results[0])


def texts_in(node):
    """Yield a module's strings, with a HOLE for what is filled in. Descriptions are left out."""
    match node:
        case ast.Expr(ast.Constant()) | ast.Call(ast.Name("setting")):
            return
        case ast.Constant(str(text)):
            yield re.sub(r"\{\d?\}", HOLE, text)
        case ast.JoinedStr(parts):
            yield "".join(p.value if isinstance(p, ast.Constant) else HOLE for p in parts)
            for part in parts:
                yield from texts_in(part.value) if isinstance(part, ast.FormattedValue) else ()
        case _:
            for child in ast.iter_child_nodes(node):
                yield from texts_in(child)


def advice_in_the_package():
    sources = (path.read_text("utf-8") for path in (ROOT / "corrfdr_steps").rglob("*.py"))
    parsed = (ast.parse(code) for code in sources if re.search(rf"`({KEYS})(: |` to )", code))
    return {(text, line) for tree in parsed for text in texts_in(tree) for line in advice_in(text)}


def pattern_of(text):
    return re.compile(".*".join(map(re.escape, text.strip(HOLE).split(HOLE))))


def test_every_advice_in_the_package_is_followed_by_a_case(heard, tmp_path):
    for case in CASES:
        if case.name not in heard and not case.repeats:
            (tmp_path / case.name).mkdir()
            with chdir(tmp_path / case.name):
                heard[case.name] = provoked(case, next(case.story()))
    advice = advice_in_the_package()
    untried = [
        f"`{line}` in: {text}".replace(HOLE, "...")
        for text, line in sorted(advice)
        if not any(
            pattern_of(text).search(message) and any(map(pattern_of(line).match, followed))
            for message, followed in heard.values()
        )
    ]
    assert len(advice) > 40
    assert not untried, "\n".join(untried)


def assert_refused_without_advice(keys):
    result, (refusal,) = outcome(keys)
    assert result is None
    assert not advice_in(refusal)


def test_a_cell_too_long_to_show_is_not_advised_as_a_missing_mark(tmp_path):
    path = written(tmp_path / "table.tsv", {"gene": ROWS, "p": [*P[1:], "not found, " * 9]})
    assert_refused_without_advice({"statistics": path})


def test_no_contrast_is_advised_that_would_leave_no_degrees_of_freedom():
    assert_refused_without_advice(design("aab", age=[31, 45, 52]) | {"covariates": ["age"]})


@pytest.mark.parametrize(
    ("columns", "header", "keys"),
    [
        ({"padj": P}, True, {}),
        ({"size": Z}, True, {}),
        ({"z": Z}, False, {}),
        ({"log10p": Z}, True, {}),
        ({"p": P}, True, {"statistics_test": "ADD"}),
    ],
)
def test_no_column_is_advised_where_none_would_work(columns, header, keys, tmp_path):
    path = written(tmp_path / "table.tsv", {"gene": ROWS} | columns, header=header)
    assert_refused_without_advice({"statistics": path} | keys)
