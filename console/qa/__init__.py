"""QA checks: judging what Coldtivate's own app did, against the policy.

checks.py           starts, finishes and expires a check; stored.py reads them
expectation.py      what is recorded at the start, using snapshot.py
judging.py          the verdict, from procedure.py and side_effects.py, which read comparison.py
checklist.py        a test pass: the checks with one label, against policy_cases.py
reports.py          Markdown, JSON and JUnit
"""
