"""A flag is a quality warning that is stored with a result."""

from typing import TypedDict


class Flag(TypedDict):
    code: str
    message: str
