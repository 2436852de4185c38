"""A small simulated country with every kind of table, for the manual's recipes and for trying things out."""

import numpy as np
import pandas as pd
from scipy import special

from spatialincome import direct_estimates
from spatialincome.core.arrays import Floats

_SIDE, _AREAS_IN_A_REGION, _REGION_KM = 6, 8, 80  # regions are the cells of a square grid
_YEARS, _NOT_YET_OUT = (2016, 2021), 2022
_LARGE_TOWN = 20_000
_SECTIONS, _PERSONS_IN_A_SECTION, _TAX_RECORDS = 500, 12, 20_000
_LIMITS = (5000, 7500, 10_000, 15_000, 20_000, 30_000)
_PRICES = (100.0, 107.2, 110.9)
_SYLLABLES = (
    ("Al", "Bel", "Cor", "Dun", "Es", "Fal", "Gar", "Hol"),
    ("ma", "ri", "to", "ve", "na", "su"),
    ("by", "dal", "ford", "mont", "ra", "wick"),
)


def example_tables() -> dict[str, pd.DataFrame]:
    """Return the tables of a simulated country of 288 areas in 36 regions, in 2016 and 2021.

    Returns
    -------
    dict of pandas.DataFrame
        `areas` and `regions`, which are all that an estimate needs. Incomes of the large `towns`, of every
        area in an `earlier` year, and the `truth`. A survey's `persons`, and its direct estimates in `survey`.
        `tax_records` and `tax_totals`. The regions' `poverty`. `areas_to_2022`, with that year's `national`
        income. An index of `prices`. The regions' people in `brackets` of income.

    Examples
    --------
    >>> import spatialincome as si
    >>> si.example_tables()["regions"].columns.tolist()
    ['region', 'year', 'income_pc']
    """
    random = np.random.RandomState(0)  # whose stream NumPy never changes, so the manual's figures stay true
    everything = _areas(random)
    known, latest = everything[everything["year"].isin(_YEARS)], everything[everything["year"] == _YEARS[-1]]
    truth, areas = known[["area", "year", "income_pc"]], everything.drop(columns=["income_pc", "poverty"])
    persons = _persons(latest, random)
    survey = direct_estimates(persons, by=["area", "year"], cluster="section")
    tax_records, tax_totals = _tax_tables(latest, random)
    tables = {
        "areas": areas.loc[known.index],
        "regions": _means(known, ["region", "year"], "income_pc").round(),
        "towns": truth[(known["population"] > _LARGE_TOWN) & (known["year"] == _YEARS[-1])],
        "earlier": truth[known["year"] == _YEARS[0]],
        "truth": truth,
        "persons": persons,
        "survey": survey[["area", "year", "income_pc", "se", "n"]].round(),
        "tax_records": tax_records,
        "tax_totals": tax_totals,
        "poverty": _means(known, ["region", "year"], "poverty").round(1),
        "areas_to_2022": areas,
        "national": _means(everything[everything["year"] == _NOT_YET_OUT], ["year"], "income_pc").round(),
        "brackets": _brackets(latest),
        "prices": pd.DataFrame({"year": [*_YEARS, _NOT_YET_OUT], "index": _PRICES}),
    }
    return {name: table.reset_index(drop=True) for name, table in tables.items()}


def _areas(random: np.random.RandomState) -> pd.DataFrame:
    region = np.repeat(np.arange(_SIDE**2), _AREAS_IN_A_REGION)
    count, place = len(region), np.column_stack(np.divmod(region, _SIDE)) + random.rand(len(region), 2)

    def smooth() -> Floats:
        waves = np.cos(place @ random.normal(size=(2, 30)) + random.uniform(0, 7, 30))
        return np.asarray(waves.sum(axis=1) / np.sqrt(15))

    names = [
        first + second + third
        for first in _SYLLABLES[0]
        for second in _SYLLABLES[1]
        for third in _SYLLABLES[2]
    ]
    fixed = pd.DataFrame(
        {
            "area": [f"{r + 1:02}{i % _AREAS_IN_A_REGION + 1:03}" for i, r in enumerate(region)],
            "name": random.permutation(names),
            "region": [f"{r + 1:02}" for r in region],
        }
    )
    people = np.round(random.lognormal(8.8, 1.0, count)).astype(int) + 200
    traits = np.column_stack([smooth() + 0.7 * random.normal(size=count) for _ in range(2)])
    level, years = 0.04 * smooth() + 0.05 * random.normal(size=count), []
    for year in (*_YEARS, _NOT_YET_OUT):
        now = traits + 0.1 * random.normal(size=traits.shape)
        relative = now @ [0.11, -0.05] + level + 0.015 * random.normal(size=count)
        columns = {
            "year": year,
            "population": people,
            "x": np.round(_REGION_KM * place[:, 0], 1),
            "y": np.round(_REGION_KM * place[:, 1], 1),
            "graduates": np.round(28 + 5 * now[:, 0], 1),
            "unemployment": np.round(11 + 2 * now[:, 1], 1),
            "income_pc": np.round(13_000 * 1.025 ** (year - _YEARS[0]) * np.exp(relative)),
            "poverty": 100 * special.expit(-1.5 - 3 * relative + 0.1 * random.normal(size=count)),
        }
        years.append(fixed.assign(**columns))
    return pd.concat(years, ignore_index=True)


def _means(areas: pd.DataFrame, by: list[str], column: str) -> pd.DataFrame:
    sums = areas.assign(total=areas[column] * areas["population"]).groupby(by)[["total", "population"]].sum()
    return (sums["total"] / sums["population"]).reset_index(name=column)


def _brackets(areas: pd.DataFrame) -> pd.DataFrame:
    """Incomes are lognormal, and more unequal in larger places."""
    spread = 0.3 + 0.03 * np.log(areas[["population"]].to_numpy())
    scores = np.log(np.array(_LIMITS) / areas[["income_pc"]].to_numpy()) / spread + spread / 2
    shares = pd.DataFrame(np.diff(special.ndtr(scores), prepend=0, append=1), areas.index)
    counts = shares.mul(areas["population"], axis=0).groupby(areas["region"]).sum().round().astype(int)
    limits = pd.DataFrame({"lower": [0, *_LIMITS], "upper": [*_LIMITS, np.nan]})
    regions = pd.DataFrame({"region": counts.index, "year": _YEARS[-1]})
    return regions.merge(limits, how="cross").assign(count=counts.to_numpy().ravel())


def _incomes(means: Floats, spread: Floats | float, random: np.random.RandomState) -> Floats:
    return np.round(means * random.lognormal(-np.square(spread) / 2, spread, len(means)))


def _persons(areas: pd.DataFrame, random: np.random.RandomState) -> pd.DataFrame:
    """Sample sections by population, two or more in any area that has one."""
    sections = 2 * random.multinomial(_SECTIONS // 2, areas["population"] / areas["population"].sum())
    persons = areas.loc[areas.index.repeat(sections * _PERSONS_IN_A_SECTION)]
    return persons[["area", "region", "year"]].assign(
        section=np.arange(len(persons)) // _PERSONS_IN_A_SECTION + 1,
        weight=round(areas["population"].sum() / len(persons)),
        income=_incomes(persons["income_pc"].to_numpy(), 0.6, random),
    )


def _tax_tables(areas: pd.DataFrame, random: np.random.RandomState) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Half the people file a return. Incomes are more unequal where there are more graduates."""
    filers = areas["population"] // 2
    records = areas.loc[areas.index.repeat(30 + random.multinomial(_TAX_RECORDS, filers / filers.sum()))]
    weight = (records["population"] // 2 / records.groupby("area")["area"].transform("size")).round(2)
    income = _incomes(
        2 * records["income_pc"].to_numpy(), 0.45 + records["graduates"].to_numpy() / 120, random
    )
    totals = areas[["area", "name", "population"]].assign(
        count=filers, income=2 * filers * areas["income_pc"]
    )
    return records[["area"]].assign(weight=weight, income=income), totals
