"""What a request can ask for: one of the actions, or a copy of the person's data."""

from console.lifecycle.plan import Action
from console.records.requests.request_store import DATA_COPY, Request

# Each label is under the code that a request stores.
LABELS = {**{action.value: action.label for action in Action}, DATA_COPY: "Copy of their data"}


def requested_action(request: Request) -> Action | None:
    """Returns the action that the request asks for, or None if it asks for a copy of the data."""
    return None if request.action == DATA_COPY else Action(request.action)


def asks_for_erasure(request: Request) -> bool:
    action = requested_action(request)
    return action is not None and action.definition.erases
