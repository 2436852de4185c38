"""Choose the sheet of a workbook that has several tables."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from spatialincome.core.errors import InputError
from spatialincome.core.text.messages import quoted
from spatialincome.study.drafting.columns import income_columns, population_columns
from spatialincome.study.drafting.files import Ask, DraftFile, opened_draft
from spatialincome.study.drafting.joins import SAME_LEVEL, joined_share

_MOST_TRIED = 20


def chosen_sheet(
    path: Path, sheets: list[str], given: Mapping[str, str | None], known: list[set[str]], ask: Ask
) -> DraftFile:
    """Open the sheet that the user names, or else the likeliest. `known` are the codes that other files may have.

    That is taken unasked only if it joins, has populations, and has the same periods as any that is as likely.
    """
    merits, dates = {}, {}
    for name in sheets[:_MOST_TRIED]:
        with suppress(InputError, ValueError):  # such as a sheet of notes
            file = opened_draft(path, {**given, "sheet": name})
            file.read(next(iter(file.id_options())), lambda *_: None)
            joins = any(joined_share(codes, file.codes) >= SAME_LEVEL for codes in known)
            merits[name] = (
                joins,
                bool(population_columns(file)),
                bool(income_columns(file)),
                len(file.periods),
            )
            dates[name] = (frozenset(file.periods), None if file.periods else name)
    best = [name for name in merits if merits[name] == max(merits.values())] or sheets
    is_clear = best[0] in merits and all(merits[best[0]][:2]) and len({dates[name] for name in best}) == 1

    file = opened_draft(path, {**given, "sheet": best[0]})
    question = f"Which sheet of {path.name} is wanted? The other guesses for it rest on {best[0]!r}."
    if answer := file.choices.settle("sheet", question, sheets, ask):
        file = opened_draft(path, {**given, "sheet": answer})
        file.choices.said["sheet"] = "Your answer."
    elif is_clear:
        others = quoted(name for name in sheets if name != best[0])
        file.choices.set("sheet", best[0], f"Guessed: it has the areas' populations. Also there: {others}.")
    return file
