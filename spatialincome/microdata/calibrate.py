"""The entrance to calibration."""

from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Ints
from spatialincome.core.codes import keys, unmatched
from spatialincome.core.errors import check_choice, check_number, refusal, warn, warn_unused
from spatialincome.core.frame_kinds import as_pandas
from spatialincome.core.frames import Rows
from spatialincome.core.text.messages import Message, joined, listing
from spatialincome.microdata.calibration_result import Calibration
from spatialincome.microdata.inputs.known_totals import (
    COUNT,
    auxiliary,
    category_of,
    check_margins,
    total_names,
    unknown_categories,
)
from spatialincome.microdata.inputs.record_warnings import (
    warn_of_coded_amounts,
    warn_of_pooled_periods,
    warn_of_totals,
)
from spatialincome.microdata.inputs.records import Records, grouped_positions, placed
from spatialincome.microdata.secrecy import FEWEST_RECORDS_IN_A_FIGURE
from spatialincome.microdata.solving.calibration_solver import (
    CHI_SQUARED,
    DISTANCES,
    INCONSISTENT,
    LOGIT,
    OK,
    OUTSIDE_RANGE,
    RAKING,
    SEPARATED,
    UNSETTLED,
)
from spatialincome.microdata.solving.distance_choice import Design, Selection, select
from spatialincome.microdata.solving.reweighting import CalibrationProblem, Reweighting

Distance = Literal["auto", "chi_squared", "minimum_entropy", "modified_minimum_entropy", "logit"]
PAPERS_BOUNDS = (0.2, 3.0)
_BOUND_SLACK = 1e-9
_REASONS = {
    INCONSISTENT: "inconsistent_constraints: the records are too few or too alike to meet these totals together",
    OUTSIDE_RANGE: "mean_outside_range: a total needs a mean beyond every record",
    SEPARATED: "outside_hull: no positive weights meet these totals together",
    UNSETTLED: "not_converged: a solution may exist, but none was found",
}


def calibrate(
    sample: pd.DataFrame,
    totals: pd.DataFrame,
    *,
    area: str = "area",
    weight: str = "weight",
    distance: Distance = "auto",
    bounds: tuple[float, float] = PAPERS_BOUNDS,
    min_records: int = 1,
    crosswalk: pd.DataFrame | None = None,
) -> Calibration:
    """In each area, find the weights nearest the design weights that meet its known totals.

    Parameters
    ----------
    sample
        One row for each record, with its area and design weight.
    totals
        One row for each area: its code, `count`, sums named like columns of the sample, and counts of
        categories named `column=value`. `name`, `region`, `population` and a period are only carried along.
    area
        The column of area codes.
    weight
        The column of design weights.
    distance
        `"auto"` tries all four and keeps the non-negative solution of least Σ(z - w)². Where the logit
        distance fails within `bounds`, it widens them as far as (0.1, 6).
    bounds
        Limits of the ratio of new to design weight, for the logit distance. Only `distance="logit"`
        enforces them; otherwise a warning says where they do not hold.
    min_records
        An area with fewer records is listed, and not solved.
    crosswalk
        Columns `from` and `to`, where the sample's `area` column holds postal or office codes.

    Returns
    -------
    Calibration
        The new `weights`, and what became of each area.

    Examples
    --------
    >>> import spatialincome as si
    >>> tables = si.example_tables()
    >>> calibration = si.calibrate(tables["tax_records"], tables["tax_totals"])
    >>> calibration.areas["status"].unique().tolist()
    ['ok']
    """
    check_choice("distance", distance, ("auto", *DISTANCES))
    limits = _checked_bounds(bounds)
    check_number("min_records", min_records, least=0)
    records, totals = Records(as_pandas(sample, "sample").copy(), "sample"), as_pandas(totals, "totals")
    has_own_codes = area in (*totals.columns, *totals.index.names) or crosswalk is None
    known = Rows(totals, "totals", area if has_own_codes else "area", None)
    names, design_weights = total_names(known, totals.columns), records.numbers(weight)
    records.refuse(design_weights < 0, weight, Message("negative"))
    x, given = [auxiliary(records, name, known.source) for name in names], known.matrix(names, blanks=True)
    if COUNT in names:
        known.numbers(COUNT, sign="non-negative", blanks=True)
    check_margins(x, given, names, known)
    unknown = unknown_categories(records, known, names, x)
    categories = [
        category[0] for name in names if (category := category_of(str(name), records.frame.columns))
    ]
    warn_of_pooled_periods(records, categories, known)
    warn_of_totals(known, names, x, design_weights, records.source)
    for name, amounts in zip(names, x, strict=True):
        if name in records.frame:
            warn_of_coded_amounts(records, name, amounts)

    group, labels = records.groups(area)
    codes, lost = _linked(keys(labels[area]), np.bincount(group), crosswalk)
    everyone = known.codes.union(codes[codes != ""].unique()).sort_values()
    if not codes.isin(known.codes).any():
        examples = unmatched(codes[:3], known.codes[:3], records.source, known.source)
        raise refusal("no_common_areas", sample=records.source, totals=known.source, unmatched=examples)
    # Records that no area takes gather in one more group, at the end.
    slot = np.where(codes == "", len(everyone), everyone.get_indexer(codes))
    position, starts = grouped_positions(slot[group], len(everyone) + 1)
    row = np.append(known.codes.get_indexer(everyone), -1)
    targets = np.where(row[:, None] >= 0, given[row], np.nan)
    grouped = np.empty((len(x), len(position)))
    for name, column, out in zip(names, x, grouped, strict=True):
        out[slice(None) if name == COUNT else position] = column
    design = Design(grouped, placed(design_weights, position), starts, targets, COUNT in names)
    n = (
        np.diff(np.append(0, np.cumsum(design.weights > 0))[starts])
        if not design.weights.all()
        else design.sizes
    )
    status = np.select(
        [n == 0, np.isnan(targets).any(axis=1), n < min_records],
        ["no_records", "no_totals", "too_few_records"],
        "",
    )
    found = select(design, np.flatnonzero(status == ""), distance, limits)

    spelled = dict(zip(codes.tolist(), (labels[area] if crosswalk is None else codes).tolist(), strict=True))
    spelled |= dict(zip(known.codes.tolist(), known.frame[known.unit].tolist(), strict=True))
    table, gaps = _area_table(design, found, status, n, names, distance)
    for j in unknown:
        lacking = (targets[:, j] > 0) & (table["status"] == "infeasible")
        table.loc[lacking, "reason"] = f"unknown_category: no record in the whole sample has {names[j]}"
    table = table.iloc[:-1]
    table.insert(0, "area", [spelled[code] for code in everyone.tolist()])
    _warn_of_failures(table, lost)
    _warn_of_bounds(limits, distance, design, found)
    problem = CalibrationProblem(records, weight, known, row[:-1], position, design, distance, limits)
    return Calibration(Reweighting(problem, found, table, gaps[:-1]), lost)


def _checked_bounds(bounds: Any) -> tuple[float, float]:
    is_a_pair = np.shape(bounds) == (2,) and all(isinstance(limit, Real) for limit in bounds)
    if not (is_a_pair and 0 <= bounds[0] < 1 < bounds[1] < np.inf):
        raise refusal("bad_bounds", bounds=bounds)
    return float(bounds[0]), float(bounds[1])


def _warn_of_bounds(bounds: tuple[float, float], distance: str, design: Design, found: Selection) -> None:
    """Say so where the user set bounds, and a distance that ignores them was used."""
    if bounds == PAPERS_BOUNDS or distance == "logit":
        return
    ratios = found.weights / np.where(design.weights > 0, design.weights, np.nan)
    outside = (ratios < bounds[0] - _BOUND_SLACK) | (ratios > bounds[1] + _BOUND_SLACK)
    if outside.any():
        count, low, high = outside.sum(), np.nanmin(ratios), np.nanmax(ratios)
        warn("bounds_not_enforced", bounds=bounds, distance=distance, records=count, lowest=low, highest=high)
    elif distance != "auto":
        warn_unused("bounds", Message("only_for_logit", distance=distance))


def _linked(codes: pd.Index, sizes: Ints, crosswalk: Any) -> tuple[pd.Index, pd.DataFrame]:
    """Return the area of each of the sample's codes ("" for none), and a table of those with none."""
    reason = np.full(len(codes), "", dtype=object)
    areas = codes
    if crosswalk is not None:
        links = Records(crosswalk, "crosswalk")
        pairs = links.groups(["from", "to"])[1].apply(keys)
        split = pairs["from"].duplicated(keep=False)
        areas = pd.Index(pairs[~split].set_index("from")["to"].reindex(codes).fillna(""), dtype=object)
        reason[areas == ""] = "not in the crosswalk"
        reason[codes.isin(pairs["from"][split])] = "in several areas"
    return areas, pd.DataFrame({"code": codes, "records": sizes, "reason": reason})[reason != ""].reset_index(
        drop=True
    )


def _area_table(
    design: Design, found: Selection, status: Any, n: Ints, names: list[str], distance: str
) -> tuple[pd.DataFrame, list[str]]:
    """Return what became of each area, and apart from that, an unsolved area's gaps in words."""
    solved, gap, gap_texts = found.kind >= 0, found.gap.copy(), [""] * len(n)
    # With "auto", raking decides: it has a solution whenever any positive weights meet the totals.
    outcome = found.outcomes[RAKING if distance == "auto" else DISTANCES.index(distance)]
    outcome = np.where(~solved & (outcome == OK), UNSETTLED, outcome)  # the weights' distance overflowed
    status = np.where(
        status != "",
        status,
        np.where(solved, "ok", np.where(outcome == UNSETTLED, "not_converged", "infeasible")),
    )
    reason = np.full(len(n), "", dtype=object)
    reason[status == "no_records"] = "no_records: the sample has none with a positive weight"
    reason[status == "no_totals"] = "no_totals: a total is missing"
    reason[status == "too_few_records"] = "too_few_records: fewer than min_records"
    for area in np.flatnonzero(np.isin(status, ("infeasible", "not_converged"))):
        own, target = slice(design.starts[area], design.starts[area + 1]), design.targets[area]
        gaps = design.x[:, own] @ design.weights[own] - target
        gap[area] = (np.abs(gaps) / np.where(target == 0, np.abs(gaps) + 1e-300, np.abs(target))).max()
        bounded = distance == "logit" and outcome[area] == SEPARATED
        reason[area] = (
            "bounds: no weights within them meet the totals" if bounded else _REASONS[outcome[area]]
        )
        if n[area] >= FEWEST_RECORDS_IN_A_FIGURE:
            pairs = "; ".join(
                f"{name} {t:,.12g} ({g:+,.0f})"
                for name, t, g in zip(names, target.tolist(), gaps.tolist(), strict=True)
            )
            gap_texts[area] = f"Targets, with the design weights' gaps: {pairs}"
    chosen = np.array([*DISTANCES, None], dtype=object)[found.kind]
    limits = np.where((found.kind == LOGIT)[:, None], found.bounds, np.nan)
    columns = {
        "status": status,
        "distance": chosen,
        "reason": reason,
        "max_gap": gap,
        "records": n,
        "negative_weights": found.negatives * (found.kind == CHI_SQUARED),
        "lower_bound": limits[:, 0],
        "upper_bound": limits[:, 1],
    }
    return pd.DataFrame(columns), gap_texts


def _warn_of_failures(table: pd.DataFrame, lost: pd.DataFrame) -> None:
    unsolved, negative = table[table["status"] != "ok"], table["area"][table["negative_weights"] > 0]
    if len(unsolved):
        named = {status: listing(part["area"], 5) for status, part in unsolved.groupby("status")}
        kinds = joined((Message("areas_of_a_status", status=one, areas=named[one]) for one in named), "; ")
        warn("unsolved_areas", count=len(unsolved), areas=len(table), statuses=kinds)
    if len(negative):
        warn("negative_weights", areas=negative)
    if len(lost):
        warn("codes_not_placed", codes=len(lost), records=lost["records"].sum())
