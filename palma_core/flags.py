"""A flag is a quality warning that is stored with a result."""

from typing import TypedDict


class Flag(TypedDict):
    code: str
    message: str


def stopped_run(acquired: int, planned: int) -> Flag:
    message = (
        f"The run was stopped, and {acquired} of {planned} planned rows were acquired. "
        "Only those were used. Repeat it in full for the best precision."
    )
    return Flag(code="stopped", message=message)
