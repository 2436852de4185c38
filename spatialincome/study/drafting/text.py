"""A drafted study as the text of its file, and as a summary."""

import os
from pathlib import Path
from typing import Any

import tomli_w

from spatialincome.study.drafting.files import Choices

Tables = list[tuple[str, Path | None, Choices]]  # each table's title, file and keys
_OPENING = [
    "# Written by `spatialincome init`. Read each guess, then run `spatialincome run --check` on this file.",
    "format = 1",
]


def study_text(tables: Tables, folder: Path) -> str:
    lines = list(_OPENING)
    for title, path, choices in tables:
        keys = ({"file": relative(path, folder)} if path else {}) | choices.keys
        lines += _toml_table(title, keys, choices.said)
    return "\n".join(lines) + "\n"


def summary_of(tables: Tables) -> list[str]:
    lines = []
    for title, path, choices in tables:
        if choices.keys:
            lines.append(f"{title} {path.name}" if path else title)
        for key, value in choices.keys.items():
            lines.append(
                f"  {key} = {_shown(value)}" + (f"  # {choices.said[key]}" if key in choices.said else "")
            )
    return lines


def relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.absolute(), folder.resolve())).as_posix()
    except ValueError:  # another drive
        return path.absolute().as_posix()


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{name}: {_shown(item)}" for name, item in value.items()) + "}"
    return ", ".join(map(_shown, value)) if isinstance(value, list) else str(value)


def _toml_table(title: str, keys: dict[str, Any], comments: dict[str, str]) -> list[str]:
    """Return a table's lines, each key under its comment. Keys that are tables themselves come last."""
    lines = ["", title]
    for name, value in sorted(keys.items(), key=lambda item: isinstance(item[1], dict)):
        if name in comments:
            lines.append(f"# {comments[name]}")
        entry = {title.strip("[]"): {name: value}} if isinstance(value, dict) else {name: value}
        lines.append(tomli_w.dumps(entry).rstrip())
    return lines
