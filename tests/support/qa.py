"""Running QA checks against the simulated app."""

from console.demo import simulated_app
from console.demo.simulated_app import Manner
from console.lifecycle import Action
from console.qa.checks import finish_check, start_check
from console.qa.stored import load_check


def start(platform, action, user_id, label=""):
    return start_check(platform.context, Action(action), user_id, actor=None, label=label)


def app_does(platform, number, manner=Manner.CORRECTLY):
    with platform.owner.write() as connection:
        check = load_check(connection, number)
        simulated_app.act(connection, check.action, check.user_id, manner)


def verdict(platform, number):
    return finish_check(platform.context, number, actor=None).verdict


def not_passed(platform, number):
    """Returns the result of each step that didn't pass, by its key."""
    return {step.key: step.result for step in verdict(platform, number).steps if not step.passed}


def failed(platform, number):
    """Returns the keys of the steps that failed, after checking that every other step passed."""
    results = not_passed(platform, number)
    assert "unknown" not in results.values(), verdict(platform, number)
    return list(results)
