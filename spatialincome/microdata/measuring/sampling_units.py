"""Which records were drawn together, and from which stratum."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Ints
from spatialincome.core.errors import warn
from spatialincome.core.names import is_a_place_name
from spatialincome.core.text.messages import listing
from spatialincome.microdata.inputs.records import Records, period_columns
from spatialincome.microdata.measuring.sorted_sample import By, Sample

_NEARLY_EVERY, _SEVERAL = 0.8, 1.5
_MANY_GROUPS, _FEW_CLUSTERS = 5, 30  # where a column's name does not show that it holds places


@dataclass(frozen=True, eq=False)
class SamplingUnits:
    """A unit is a cluster, or a record where there are none."""

    of_record: Ints  # each record's unit, in the sample's order
    stratum: Ints  # each unit's

    def count_in_groups(self, sample: Sample) -> Ints:
        """Return how many units each of the sample's groups has records from."""
        pairs = np.sort(sample.group * len(self.stratum) + self.of_record)
        distinct = pairs[np.diff(pairs, prepend=-1) > 0]  # `np.unique` hashes, which is far slower here
        return np.bincount(distinct // max(len(self.stratum), 1), minlength=len(sample.labels))


def sampling_units(sample: Sample, strata: By, cluster: By) -> SamplingUnits:
    """Without `strata`, each area or group is one. Clusters are told apart within their stratum."""
    if strata is not None:
        stratum, labels = sample.records.groups(strata)
        stratum = stratum[sample.order]
    elif sample.calibration:
        stratum = sample.calibration.design_area[sample.design_position]
    else:
        stratum = sample.group
    unit = np.arange(len(sample.order))
    if cluster is not None:
        label, distinct = sample.records.groups(cluster)
        _, first, unit = np.unique(
            stratum * len(distinct) + label[sample.order], return_index=True, return_inverse=True
        )
        stratum = stratum[first]
        warn_of_restarting_clusters(sample.records, cluster, list(sample.labels), sample.order, unit, stratum)
    if strata is not None:
        stratum = collapsed(
            stratum, labels, "record" if cluster is None else "cluster", sample.records.source
        )
    return SamplingUnits(unit, stratum)


def warn_of_restarting_clusters(
    records: Records, cluster: By, by: list[Any], rows: Ints, unit: Ints, stratum: Ints
) -> None:
    """Numbers that start again in each area make a few clusters of many. `unit` is that of each of the `rows`."""
    places = [name for name in records.frame if is_a_place_name(name)]
    for name in dict.fromkeys([*places, *by]):
        if name in period_columns([name]) or records.frame[name].isna().any():
            continue
        area = pd.factorize(records.frame[name].to_numpy()[rows])[0]
        pairs = pd.DataFrame({"unit": unit, "area": area, "stratum": stratum[unit]}).drop_duplicates()
        by_stratum, spans = pairs.groupby("stratum"), pairs.groupby(["stratum", "unit"]).size()
        n_areas, n_units = by_stratum["area"].nunique(), by_stratum["unit"].nunique()
        # One number is then in nearly every area, and areas have several. Real clusters may cross sexes or ages.
        crosses = (spans.groupby("stratum").max() >= _NEARLY_EVERY * n_areas) & (n_areas > 1)
        crosses &= by_stratum.size() >= _SEVERAL * n_areas
        is_telling = name in places or (n_areas.max() >= _MANY_GROUPS and n_units.max() < _FEW_CLUSTERS)
        if is_telling and n_areas[crosses].sum() > max(n_areas.sum() / 2, 2):
            named = [name, *([cluster] if isinstance(cluster, str) else cluster or [])]
            warn("cluster_numbers_restart", source=records.source, column=name, columns=named)
            return


def collapsed(stratum: Ints, labels: pd.DataFrame, noun: str, source: str) -> Ints:
    """Join the strata of one unit, which show no variance alone: to each other, or a single one to the next."""
    names = [" ".join(map(str, row)) for row in labels.itertuples(index=False)]
    sizes = np.bincount(stratum, minlength=len(names))
    lonely, others = np.flatnonzero(sizes == 1), np.flatnonzero(sizes > 1)
    if not len(lonely) or len(stratum) == 1:
        return stratum
    if len(lonely) > 1:
        target, strata = lonely[0], listing((names[i] for i in lonely), 5)
        warn("lonely_strata", source=source, noun=noun, count=len(lonely), strata=strata)
    else:
        target = others[np.argmin(np.abs(others - lonely[0]))]
        warn("lonely_stratum", source=source, noun=noun, stratum=names[lonely[0]], target=names[target])
    return np.where(sizes[stratum] == 1, target, stratum)
