"""Recording a request through its form."""

from datetime import timedelta

from console import clock


def record(platform, user_id, action="anonymize", **fields):
    agent = platform.client("agent")
    assert (
        agent.submit(f"/people/{user_id}/{action}/request", "main form", **{"requester": "staff"} | fields).status
        == 303
    )
    return agent


def in_days(days):
    return clock.now().date() + timedelta(days=days)
