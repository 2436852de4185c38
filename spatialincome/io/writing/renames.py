"""The renames that put new files in place of earlier ones. They are noted first, so that they can always be undone."""

import json
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from itertools import count
from pathlib import Path, PurePosixPath
from uuid import uuid4

from spatialincome.core.errors import refusal
from spatialincome.core.text.messages import listing
from spatialincome.io.downloads import sha256

STAGE = ".writing"  # the folder in which the new files wait
USERS_LABEL = "kept"
_NOTE = f"{STAGE}/.renames.json"


@dataclass(frozen=True)
class Renames:
    """All names are relative to the folder of results."""

    new: dict[str, str]  # each new file's hash
    aside: dict[str, str]  # where each earlier file goes
    # Those that are to be deleted wait in this visible folder, which is removed only when all went well.
    earlier: str

    @classmethod
    def planned(
        cls, folder: Path, names: Iterable[str], stale: Iterable[str], keep_as: Mapping[str, str]
    ) -> "Renames":
        new, earlier = (
            {name: sha256(folder / STAGE / name) for name in names},
            f"earlier-files-{uuid4().hex[:8]}",
        )
        present = (name for name in [*new, *stale] if os.path.lexists(folder / name))
        return cls(new, {name: keep_as.get(name, f"{earlier}/{name}") for name in present}, earlier)

    @classmethod
    def unfinished(cls, folder: Path) -> "Renames | None":
        """Return those of a write that was cut off. A note that is not whole was cut off before any rename."""
        try:
            renames = cls(**json.loads((folder / _NOTE).read_text(encoding="utf-8")))
            paths = [folder / name for name in [*renames.new, *renames.aside, *renames.aside.values()]]
        except (OSError, ValueError, TypeError, AttributeError):
            return None
        return (
            renames if all(path.parent.resolve().is_relative_to(folder.resolve()) for path in paths) else None
        )

    def make(self, folder: Path) -> None:
        (folder / _NOTE).write_text(json.dumps(asdict(self)), encoding="utf-8")
        for name in dict.fromkeys([*self.new, *self.aside]):
            if name in self.aside:
                _move(folder / name, folder / self.aside[name])
            if name in self.new:
                _move(folder / STAGE / name, folder / name)
        (folder / _NOTE).unlink()

    def undo(self, folder: Path) -> None:
        """Put the earlier files back, or raise an error that says where those are that could not be."""
        with suppress(KeyboardInterrupt, SystemExit):
            for name in dict.fromkeys([*self.aside, *self.new]):
                with suppress(OSError):  # one locked file must not strand the others
                    self._restore(folder, name)
        if stranded := [folder / name for name in self.aside.values() if os.path.lexists(folder / name)]:
            raise refusal(
                "earlier_files_stranded", folder=folder, paths=listing(stranded, len(stranded))
            ) from None
        (folder / _NOTE).unlink(missing_ok=True)
        for name in self.aside.values():
            for parent in PurePosixPath(name).parents[:-1]:
                with suppress(OSError):  # it goes only if it is empty
                    (folder / parent).rmdir()

    def _restore(self, folder: Path, name: str) -> None:
        path = folder / name
        is_the_new_file = path.is_file() and sha256(path) == self.new.get(name)
        if name not in self.aside:
            if is_the_new_file:
                path.unlink()
        elif os.path.lexists(folder / self.aside[name]):
            if os.path.lexists(path) and not is_the_new_file:  # it was edited after the write was cut off
                os.replace(path, folder / free_name(folder, name, USERS_LABEL))
            os.replace(folder / self.aside[name], path)


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    os.replace(source, target)


def free_name(folder: Path, name: str, label: str) -> str:
    """Return report.run.html for report.html, or report.run-2.html if that is taken."""
    path = PurePosixPath(name)
    candidates = (path.with_suffix(f".{label}{f'-{i}' if i > 1 else ''}{path.suffix}") for i in count(1))
    return str(next(one for one in candidates if not os.path.lexists(folder / one)))
