"""Crosswalks: which old code belongs to which new one, and in what shares."""

import numpy as np
import pandas as pd

from spatialincome.core.codes import keys, mapped
from spatialincome.core.errors import refusal
from spatialincome.io.codes.code_cells import lost_width, undecorated
from spatialincome.io.sheet import Sheet

_SHARE_ROUNDING = 2e-3  # thirds written as 0.333 must pass


def read_links(sheet: Sheet, old: str, new: str, share: str | None) -> pd.DataFrame:
    """Return a checked frame of `old`, `new` and `share`."""
    shares = None if share is None else sheet.numbers(share)
    return checked_links(padded(sheet.labels(old)), padded(sheet.labels(new)), shares, sheet.source)


def padded(labels: pd.Series) -> pd.Series:
    labels = mapped(labels, undecorated(labels.unique().tolist()))
    width = lost_width([label for label in labels.unique().tolist() if label])
    return labels.str.zfill(width).where(labels != "", "") if width else labels


def checked_links(old: pd.Series, new: pd.Series, shares: np.ndarray | None, source: str) -> pd.DataFrame:
    links = pd.DataFrame({"old": keys(old), "new": keys(new), "share": np.nan if shares is None else shares})
    if old.isna().any() or new.isna().any() or (links[["old", "new"]] == "").any(axis=None):
        raise refusal("blank_crosswalk_code", source=source)
    # Equal rows are a repeat, unless they are equal pieces that the shares need to add up.
    are_pieces = (links.groupby("old")["share"].transform("sum") - 1).abs() < _SHARE_ROUNDING
    links = links[are_pieces | ~links.duplicated()].copy()
    links.loc[~links["old"].duplicated(keep=False) & links["share"].isna(), "share"] = 1.0
    totals = links.groupby("old")["share"].agg(lambda values: values.to_numpy().sum())
    wrong = sorted(
        {*totals.index[~((totals - 1).abs() < _SHARE_ROUNDING)], *links["old"][links["share"] < 0]}
    )
    if wrong:
        raise refusal("shares_do_not_add_up", source=source, codes=wrong)
    links = links[links["share"] > 0].groupby(["old", "new"], as_index=False, sort=False).sum()
    return links.assign(share=links["share"] / links["old"].map(totals))
