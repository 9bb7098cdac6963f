"""Turns pydantic's complaints into sentences that name the key and quote the value."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel, ValidationError


def describe(error: ValidationError, model: type[BaseModel]) -> str:
    """One sentence for each key that `model` refused."""
    sentences: dict[str, str] = {}
    for problem in error.errors():
        path, owner = _locate(model, problem["loc"])
        key = ".".join(path)
        reason = problem["msg"].removeprefix("Value error, ").rstrip(".")
        if problem["type"] == "extra_forbidden":
            name = str(problem["loc"][-1])
            known = list(owner.model_fields)
            close = get_close_matches(name.lower(), known, n=1)
            hint = f"Did you mean {close[0]!r}?" if close else f"Known keys: {', '.join(known)}."
            key = ".".join([*path, name])
            sentence = f"unknown key {key!r}. {hint}"
        elif problem["type"] == "missing":
            sentence = f"{key} is missing."
        elif isinstance(problem["input"], dict | BaseModel) or key.endswith("webhook"):  # a secret
            sentence = f"{key}: {reason}." if key else f"{reason}."
        else:
            sentence = f"{key} = {problem['input']!r}: {reason}."
        sentences.setdefault(key, sentence)  # a union complains once for each of its members
    return " ".join(sentences.values())


def _locate(
    model: type[BaseModel], location: Iterable[str | int]
) -> tuple[list[str], type[BaseModel]]:
    """The user's part of an error's location, and the model in which it ends."""
    path = []
    for part in location:
        if isinstance(part, int):
            path.append(str(part + 1))
        elif part in model.model_fields:
            path.append(part)
            model = _model_inside(model.model_fields[part].annotation) or model
    return path, model


def _model_inside(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_inside, get_args(annotation))), None)
