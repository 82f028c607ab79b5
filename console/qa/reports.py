"""A verdict or a test pass as Markdown, JSON or JUnit XML."""

import json
import re
from typing import NamedTuple
from xml.etree import ElementTree

from console.qa.checklist import LINE_WORDS, UNCHECKED, Checklist, problem_of
from console.qa.policy_cases import CANNOT_JUDGE
from console.qa.stored import QaCheck
from console.qa.verdict import RESULT_WORDS, Verdict

# A CI server shows "skipped" as harmless, so "can't tell" is an error.
_JUNIT_ELEMENTS = {"fail": "failure", "unknown": "error", UNCHECKED: "skipped"}


class _JUnitCase(NamedTuple):
    name: str
    result: str
    message: str


def check_as_markdown(check: QaCheck, verdict: Verdict) -> str:
    lines = [f"### {check.heading}: {RESULT_WORDS[verdict.result].upper()}", "", verdict.summary]
    if check.label:
        lines += ["", f"Label: {_escape_markdown(check.label)}"]
    if verdict.steps:
        lines += ["", "| Step | Result | Expected | Found |", "| --- | --- | --- | --- |"]
    for step in verdict.steps_worst_first:
        result = RESULT_WORDS[step.result] if step.passed else f"**{RESULT_WORDS[step.result]}**"
        found = " ".join([step.found, *step.evidence.notes]).strip()
        lines.append(f"| {step.title} | {result} | {step.expected} | {found} |")
    if verdict.advice:
        lines += ["", "Advice, which doesn't affect the result:", "", *(f"- {line}" for line in verdict.advice)]
    return "\n".join(lines) + "\n"


def check_as_json(check: QaCheck, verdict: Verdict) -> str:
    steps = [
        {
            "key": step.key,
            "title": step.title,
            "passed": step.passed,
            "result": step.result,
            "expected": step.expected,
            "found": step.found or "As expected.",
            "notes": step.evidence.notes,
        }
        for step in verdict.steps
    ]
    about = {"check": check.id, "action": check.action, "user_id": check.user_id, "label": check.label}
    return json.dumps(about | vars(verdict) | {"steps": steps}, indent=2)


def check_as_junit(check: QaCheck, verdict: Verdict) -> bytes:
    cases = [_JUnitCase(step.title, step.result, step.found) for step in verdict.steps]
    return _junit(check.heading, cases or [_JUnitCase("Verdict", verdict.result, verdict.summary)])


def checklist_as_markdown(checklist: Checklist) -> str:
    title = f"## Test pass {_escape_markdown(checklist.label)}: {checklist.result_in_words.upper()}"
    lines = [title, "", checklist.summary]
    if checklist.last_checked_at:
        lines.append(f"The last check was on {checklist.last_checked_at:%Y-%m-%d at %H:%M} UTC.")
    for group, group_lines in checklist.groups.items():
        lines += ["", f"### {group}", "", "| Case | Result | Checks | Details |", "| --- | --- | --- | --- |"]
        for line in group_lines:
            result = LINE_WORDS[line.result] if line.result == "pass" else f"**{LINE_WORDS[line.result]}**"
            numbers = ", ".join(str(check.id) for check in line.checks)
            details = f"Test account: {line.case.test_account}" if line.result == UNCHECKED else " ".join(line.problems)
            lines.append(f"| {line.case.title} | {result} | {numbers} | {details} |")
    if checklist.other_checks:
        lines += ["", "### Checks outside the checklist", ""]
    for check in checklist.other_checks:
        lines.append(f"- {check.heading}: {check.verdict.summary if check.verdict else 'It has no verdict yet.'}")
    lines += ["", "### What the console can't judge", "", *(f"- {sentence}" for sentence in CANNOT_JUDGE)]
    return "\n".join(lines) + "\n"


def checklist_as_junit(checklist: Checklist) -> bytes:
    cases = []
    for line in checklist.lines:
        message = f"Not yet checked. Test account: {line.case.test_account}"
        if line.result != UNCHECKED:
            message = "\n".join(line.problems)
        cases.append(_JUnitCase(line.case.title, line.result, message))
    cases += [_JUnitCase(check.heading, "fail", problem_of(check)) for check in checklist.other_failures]
    return _junit(f"Test pass {checklist.label}", cases)


def _junit(name: str, cases: list[_JUnitCase]) -> bytes:
    results = [case.result for case in cases]
    counts = {
        "tests": str(len(cases)),
        "failures": str(results.count("fail")),
        "errors": str(results.count("unknown")),
        "skipped": str(results.count(UNCHECKED)),
    }
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(root, "testsuite", counts, name=name)
    for case in cases:
        element = ElementTree.SubElement(suite, "testcase", classname=name, name=case.name)
        if case.result in _JUNIT_ELEMENTS:
            ElementTree.SubElement(element, _JUNIT_ELEMENTS[case.result], message=case.message).text = case.message
    ElementTree.indent(root)
    document: bytes = ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)
    return document


def _escape_markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|~#&!@])", r"\\\1", text)
