"""TOML files checked against a schema, with errors that name the key and suggest a fix."""

import tomllib
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from spatialincome.core.errors import InputError, refusal, suggestion
from spatialincome.core.text.messages import Message, joined
from spatialincome.io.formats.containers import check_file
from spatialincome.io.formats.text_encodings import to_utf8

_NO_BREAK_SPACE = "\u00a0"  # comes with text pasted from a web page, and is no space to TOML
_DOS_END_OF_FILE = "\x1a"  # some Windows tools still append it


class TomlTable(BaseModel):
    """A TOML table that refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


Schema = TypeVar("Schema", bound=TomlTable)


def read_toml(path: Path) -> dict[str, Any]:
    check_file(path)
    text = to_utf8(path.read_bytes(), path.name)[0].decode().replace("\r\n", "\n").replace("\r", "\n")
    try:
        return tomllib.loads(text.replace(_NO_BREAK_SPACE, " ").rstrip(_DOS_END_OF_FILE))
    except tomllib.TOMLDecodeError as error:
        raise refusal("invalid_toml", source=path.name, cause=str(error)) from None


def checked(schema: type[Schema], content: Any, source: str) -> Schema:
    """Return `content` as the schema, or raise one error that lists everything wrong with it."""
    try:
        return schema.model_validate(content)
    except ValidationError as error:
        problems: dict[tuple[str, ...], Message] = {}
        for item in error.errors():
            path, owner = _located(schema, item["loc"])
            problems.setdefault(tuple(path), _described(item, path, owner))
        found = [problem.about(source) for problem in problems.values()]
        every = Message("invalid_settings", problems=joined(found, "\n"))
        raise InputError(every if len(found) > 1 else found[0]) from None


def _located(schema: Any, location: tuple[Any, ...]) -> tuple[list[str], Any]:
    """Return the keys that lead to an error, without pydantic's names for union members, and their table."""
    path, owner, inner, mapping = [], schema, schema, False
    for part in location:
        if mapping or (inner is not None and isinstance(part, str)):
            path.append(str(part))
        if mapping:
            mapping = False
        elif inner is not None and isinstance(part, str):
            owner = inner
            field = next((f for name, f in inner.model_fields.items() if part == (f.alias or name)), None)
            inner = _table_in(field.annotation) if field else None
            mapping = (
                field is not None
                and inner is not None
                and getattr(field.annotation, "__origin__", None) is dict
            )
    return path, owner


def _table_in(annotation: Any) -> Any:
    if isinstance(annotation, type) and issubclass(annotation, TomlTable):
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)


def _described(item: Any, path: list[str], owner: Any) -> Message:
    table = f"[{'.'.join(path[:-1])}] " if len(path) > 1 else ""
    if item["type"] == "extra_forbidden":
        known = [field.alias or name for name, field in owner.model_fields.items()]
        return Message("unknown_key", table=table, key=path[-1], suggestion=suggestion(path[-1], known))
    if item["type"] == "missing":
        return (
            Message("missing_key", table=table, key=path[-1])
            if table
            else Message("missing_table", table=path[-1])
        )
    if item["type"] == "value_error":
        rule = item["ctx"]["error"].args[0]
        return Message("broken_rule", table="[" + ".".join(path) + "] " if path else "", rule=rule)
    reason = (
        item["msg"].replace("Input should", "it should").replace("dictionary or instance of", "table like")
    )
    key = path[-1] if path else Message("the_file")
    return Message("value_not_allowed", table=table, key=key, value=item["input"], reason=reason)
