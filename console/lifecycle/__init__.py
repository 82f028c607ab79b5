"""The account lifecycle. Every action is first a plan; confirming applies exactly that plan."""

from console.lifecycle.confirming import Confirmation
from console.lifecycle.operations import (
    anonymize_farmer_profile,
    archive_farmer_profile,
    delete_user_account,
    preview,
    restore_farmer_profile,
)
from console.lifecycle.plan import Action, Plan

__all__ = [
    "Action",
    "Confirmation",
    "Plan",
    "anonymize_farmer_profile",
    "archive_farmer_profile",
    "delete_user_account",
    "preview",
    "restore_farmer_profile",
]
