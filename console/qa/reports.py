"""A verdict or a test pass as Markdown, JSON or JUnit XML."""

import json
import re
from typing import NamedTuple
from xml.etree import ElementTree

from console.qa.checklist import LINE_WORDS, MARK_WORDS, UNCHECKED, Checklist, MarkedLine, problem_of
from console.qa.stored import QaCheck
from console.qa.verdict import RESULT_WORDS, Verdict

# A CI server shows "skipped" as harmless, so "can't tell" is an error.
_JUNIT_ELEMENTS = {"fail": "failure", "unknown": "error", UNCHECKED: "skipped"}


class _JUnitCase(NamedTuple):
    name: str
    result: str
    message: str
    seconds: float = 0


class _JUnitSuite(NamedTuple):
    # Only this name may differ from build to build. CI follows a test by its class name and its own name.
    name: str
    classname: str
    cases: list[_JUnitCase]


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
    # The steps are judged together, so each gets an equal share of the check's time.
    cases = [
        _JUnitCase(step.title, step.result, step.found, check.seconds / len(verdict.steps)) for step in verdict.steps
    ] or [_JUnitCase("Verdict", verdict.result, verdict.summary, check.seconds)]
    name = f"{check.heading}, test pass {check.label}" if check.label else check.heading
    return _junit(_JUnitSuite(name, f"policy.{check.policy_case or f'other_{check.action}'}", cases))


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
    lines += ["", "### Marked by a tester", "", "| Case | Result | Details |", "| --- | --- | --- |"]
    for marked in checklist.marked_lines:
        result = MARK_WORDS[marked.result] if marked.result == "pass" else f"**{MARK_WORDS[marked.result]}**"
        lines.append(f"| {marked.title} | {result} | {_escape_markdown(_who_marked(marked))} |")
    return "\n".join(lines) + "\n"


def _who_marked(line: MarkedLine) -> str:
    return f"Marked by {line.mark.actor} on {line.mark.at:%Y-%m-%d at %H:%M} UTC." if line.mark else ""


def checklist_as_junit(checklist: Checklist) -> bytes:
    cases = []
    for line in checklist.lines:
        message = f"Not yet checked. Test account: {line.case.test_account}"
        if line.result != UNCHECKED:
            message = "\n".join(line.problems)
        cases.append(_JUnitCase(line.case.title, line.result, message, sum(check.seconds for check in line.checks)))
    if failures := checklist.other_failures:
        message, seconds = "\n".join(map(problem_of, failures)), sum(check.seconds for check in failures)
        cases.append(_JUnitCase("Checks outside the checklist", "fail", message, seconds))
    marked = [
        _JUnitCase(line.title, line.result, _who_marked(line) or "Not yet marked.") for line in checklist.marked_lines
    ]
    return _junit(
        _JUnitSuite(f"Test pass {checklist.label}", "policy.checklist", cases),
        _JUnitSuite(f"Test pass {checklist.label}, marked by a tester", "policy.tester", marked),
    )


def _junit(*suites: _JUnitSuite) -> bytes:
    root = ElementTree.Element("testsuites")
    for name, classname, cases in suites:
        results = [case.result for case in cases]
        totals = {
            "tests": str(len(cases)),
            "failures": str(results.count("fail")),
            "errors": str(results.count("unknown")),
            "skipped": str(results.count(UNCHECKED)),
            "time": f"{sum(case.seconds for case in cases):.3f}",
        }
        suite = ElementTree.SubElement(root, "testsuite", totals, name=name)
        for case in cases:
            attributes = {"classname": classname, "name": case.name, "time": f"{case.seconds:.3f}"}
            element = ElementTree.SubElement(suite, "testcase", attributes)
            if case.result in _JUNIT_ELEMENTS:
                ElementTree.SubElement(element, _JUNIT_ELEMENTS[case.result], message=case.message).text = case.message
    ElementTree.indent(root)
    document: bytes = ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)
    return document


def _escape_markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|~#&!@])", r"\\\1", text)
