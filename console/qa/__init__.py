"""QA checks: judging what Coldtivate's own app did, against the policy.

checks.py           starts, finishes and expires a check; stored.py reads them
expectation.py      what is recorded at the start, using snapshot.py and history.py
judging.py          the verdict, from blocking.py, procedure.py, side_effects.py and advice.py
checklist.py        a test pass: the checks with one label, against policy_cases.py
reports.py          Markdown, JSON and JUnit
"""
