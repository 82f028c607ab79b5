"""The base of every form, the kinds of field, and the forms that several views share.

A form checks the shape of what was sent: lengths, choices and dates. Whether an action is allowed is decided below the
views, because the commands and the Python interface need the same answers.
"""

import re
from collections.abc import Iterable
from datetime import date
from typing import Any, Self

from flask import request
from flask_wtf import FlaskForm
from wtforms import Field, PasswordField, SelectChoice, SelectField, StringField
from wtforms.validators import AnyOf, Length, Regexp, ValidationError
from wtforms.widgets import DateInput

from console.bulk.lists.table import MAX_ROWS, TOO_LARGE
from console.desk.replies import LANGUAGES
from console.errors import Invalid, Refusal
from console.lifecycle.plan_parts import Requester
from console.qa.checks import CHECKABLE
from console.records.requests.reasons import IDENTITY_CHECKS
from console.storage.sql import parse_id
from console.text.formatting import language_name
from console.text.tidying import parse_date

MAX_FIELD_LENGTH = 4000
MAX_PAGE = 400
REFERENCE_HINT = "The ticket's id. It stays in the audit log permanently, so don't enter a name or a phone."
CHOOSE_A_CHECK = "Choose the action that you will do in the app."
_LIMITS = (
    Length(max=MAX_FIELD_LENGTH, message=f"A field is too long. The limit is {MAX_FIELD_LENGTH:,} characters."),
    Regexp(r"[^\0]*\Z", message="A field holds a NUL character. Type it again, rather than pasting it."),
)
# This matches printable ASCII with no backslash, after exactly one slash. Browsers read // as another host.
_LOCAL_PATH = re.compile(r"/(?![/\\])[!-\[\]-~]*")


class Form(FlaskForm):  # type: ignore[misc]
    class Meta:
        # `access.py` checks the token of every POST, before any view runs.
        csrf = False

    @classmethod
    def validated(cls, *formdata: Any) -> Self:
        """Returns the form as it was sent. Raises `Invalid`, which becomes an error page, unless it is valid."""
        form = cls(*formdata)
        form.require_valid()
        return form

    def require_valid(self) -> None:
        if not self.validate():
            raise Invalid({name: messages[0] for name, messages in self.errors.items()})

    def add_errors(self, refusal: Refusal) -> None:
        """Puts each of the refusal's messages on its field, or else on the form as a whole."""
        messages = refusal.fields if isinstance(refusal, Invalid) else {"": str(refusal)}
        for name, message in messages.items():
            if name in self:
                self[name].errors = [message]
            elif message not in self.form_errors:
                self.form_errors.append(message)


def text_field(
    label: str = "",
    hint: str = "",
    *,
    kind: type[Field] = StringField,
    default: str = "",
    name: str | None = None,
    **attributes: Any,
) -> Any:
    """Returns a field whose text has no surrounding spaces. `attributes` go on its input element."""
    attributes = {"autocomplete": "off", "spellcheck": "false"} | attributes
    return kind(
        label, list(_LIMITS), filters=[_strip], description=hint, default=default, name=name, render_kw=attributes
    )


def long_field() -> Any:
    """Returns a hidden field that grows with a list of people. Only the size of the request limits it."""
    return StringField(filters=[_strip])


def password_field(label: str, hint: str = "", *, autocomplete: str = "current-password") -> PasswordField:
    attributes = {"autocomplete": autocomplete, "required": True}
    return PasswordField(label, _LIMITS, default="", description=hint, render_kw=attributes)


class ChoiceField(SelectField):
    def offer(self, choices: Iterable[tuple[str, str]]) -> None:
        """Sets choices that depend on the page. Each is a value and its label."""
        self.choices = [SelectChoice(value, label) for value, label in choices]


def choice_field(
    label: str,
    choices: Iterable[tuple[str, str]] = (),
    *,
    error: str = "",
    hint: str = "",
    default: str = "",
    **attributes: Any,
) -> ChoiceField:
    """Returns a list to choose from. With no `error`, a rule below the view refuses a value that isn't in it."""
    offered = [SelectChoice(value, label) for value, label in choices]
    validators = [AnyOf([choice.value for choice in offered], message=error)] if error else _LIMITS
    options = {
        "filters": [_strip],
        "description": hint,
        "default": default,
        "id": attributes.pop("id", None),
        "render_kw": attributes,
    }
    return ChoiceField(label, validators, choices=offered, validate_choice=False, **options)  # type: ignore[arg-type]


def _strip(text: str | None) -> str:
    return (text or "").strip()


class DayField(StringField):
    """An optional date, which keeps what was typed."""

    widget = DateInput()

    @property
    def day(self) -> date | None:
        return parse_date(self.data or "")

    def pre_validate(self, form: Any) -> None:
        if self.data and self.day is None:
            raise ValidationError("Give the date as YYYY-MM-DD.")


class PeopleField(Field):
    """The ids in every field of this name. Each field has one id, or several between commas."""

    def process_formdata(self, valuelist: list[Any]) -> None:
        self.data = [parse_id(text) for value in valuelist for text in value.split(",") if text]

    @property
    def ticked(self) -> list[int]:
        if None in (self.data or ()):
            raise Invalid({"": "The form has something that isn't a user id. Go back, and choose the people again."})
        return list(self.data or ())

    def at_least_one(self, more: Iterable[int] = ()) -> list[int]:
        """Returns the ticked people, followed by `more`, without duplicates."""
        user_ids = list(dict.fromkeys([*self.ticked, *more]))
        if not user_ids:
            raise Invalid({"": "Nobody is selected. Tick at least one person on the page that lists them."})
        if len(user_ids) > MAX_ROWS:
            raise Invalid({"": TOO_LARGE})
        return user_ids


def identity_check_field() -> ChoiceField:
    return choice_field("How their identity was checked (optional)", [("", "Not recorded"), *IDENTITY_CHECKS.items()])


class RequesterForm(Form):
    requester = choice_field("Requester", required=True)

    def offer_requesters(self, requesters: Iterable[Requester]) -> None:
        self.requester.offer([("", "Choose who asked…"), *(requester.option for requester in requesters)])


class ReferenceForm(Form):
    reference = text_field("Reference", REFERENCE_HINT, required=True)


class ConfirmationForm(ReferenceForm):
    """The dialog of a preview."""

    fingerprint = long_field()
    confirm = text_field(required=True, autocapitalize="none", value="")


class LoginForm(Form):
    email = text_field("Email", type="email", autocomplete="username", required=True)
    password = password_field("Password")


class NewPasswordForm(Form):
    password = password_field("New password", "At least 12 characters.", autocomplete="new-password")
    password_again = password_field("New password, again", autocomplete="new-password")

    def new_password(self) -> str:
        if self.password.data != self.password_again.data:
            raise Invalid({"password_again": "The two passwords differ. Type them again."})
        return self.password.data or ""


class SearchForm(Form):
    # Search has a lower limit of its own, and drops control characters from a paste.
    q = StringField("Name, phone, email, user code, check-in code, #id, company or reference", default="")
    role = choice_field(
        "Role",
        [
            ("", "Any role"),
            ("cooling_user", "Cooling user"),
            ("operator", "Operator"),
            ("employee", "Registered employee"),
        ],
    )
    status = choice_field(
        "Status",
        [
            ("", "Not archived"),
            *((status, status.capitalize()) for status in ("active", "archived", "deactivated", "anonymized", "all")),
        ],
    )
    company = text_field("In company", placeholder="Name or id")


class NewCheckForm(Form):
    user = text_field(
        "User id", "Use a test account. The console never chooses one for you.", inputmode="numeric", required=True
    )
    action = choice_field(
        "What you will do in the app",
        [("", "Choose…"), *((action.value, action.capitalize()) for action in CHECKABLE)],
        error=CHOOSE_A_CHECK,
        required=True,
    )
    label = text_field("Label (optional)", "A build number, for example. No names or phones.")


class LanguageForm(Form):
    language = choice_field("Language", [(code, language_name(code)) for code in LANGUAGES])


class NavigationForm(Form):
    """Where the reader is in a list, and where they go next."""

    page = text_field()
    next = text_field()


def chosen_language() -> str | None:
    """Returns the `language` in the address or the form, if it is one of the app's."""
    language: str = LanguageForm.validated(request.values).language.data
    return language if language in LANGUAGES else None


def page_number() -> int:
    page = parse_id(NavigationForm.validated(request.args).page.data or "1")
    if page is None or not 1 <= page <= MAX_PAGE:
        raise Invalid({"": f"The page number must be from 1 to {MAX_PAGE}. Use a filter to see further."})
    return page


def next_path() -> str:
    """Returns where to go after a form: the `next` path if it is inside the console, or else the home page."""
    path: str = NavigationForm(request.values).next.data
    return path if len(path) <= MAX_FIELD_LENGTH and _LOCAL_PATH.fullmatch(path) else "/"
