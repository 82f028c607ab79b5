"""A QA check's label, such as a build number. It is stored permanently, so it follows the rule for references."""

from console.errors import Invalid
from console.lifecycle import reference
from console.lifecycle.case import Case


def clean_label(text: str, case: Case | None = None, *, required: bool = False) -> str:
    """Returns the label without stray spaces, or raises `Invalid`. With a case, it also refuses that person's data."""
    label = reference.tidy(text)
    if not label and required:
        raise Invalid({"label": "Give the label of a test pass."})
    if not label:
        return ""
    if len(label) > reference.MAX_LENGTH:
        raise Invalid({"label": f"A label can have at most {reference.MAX_LENGTH} characters, not {len(label)}."})
    if not label.isprintable():
        raise Invalid({"label": "The label must be one line of visible characters."})
    problem = reference.reference_problem_in(case, label, requester="") if case else reference.reference_problem(label)
    if problem:
        raise Invalid(
            {
                "label": "The label seems to hold a name, phone, email, code or account number. "
                "An @ counts as an email. Labels are kept permanently, so give only something like a build number."
            }
        )
    return label
