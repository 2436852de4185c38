"""Studies put together at random from every kind of input, with the truth under the final codes."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import tomli_w
from countries import INDICATORS, country, poverty_of

import spatialincome as si

KEYS = {"id": "area", "period": "year"}
FEATURES = ("crosswalk", "leaving out", "anchors", "base", "survey", "rates", "margin")


def means(table, by, column="income_pc"):
    sums = table.assign(amount=table[column] * table["population"]).groupby([by, "year"])
    return (sums["amount"].sum() / sums["population"].sum()).rename(column).reset_index()


@dataclass
class Composed:
    truth: pd.DataFrame  # every area under its own code, with `income_pc` and `poverty`
    settings: dict
    tables: dict
    features: set
    step: float  # to which incomes are rounded; rates are to a hundredth of it
    links: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=["old", "new", "share"]))

    def rounded(self, table):
        steps = {"income_pc": self.step, "poverty": self.step / 100} if self.step else {}
        return table.assign(
            **{name: (table[name] / by).round() * by for name, by in steps.items() if name in table}
        )

    def add(self, role, table, parent=None, **keys):
        name = f"{role}{len(self.tables)}.csv"
        self.tables[name] = self.rounded(table)
        (self.settings if parent is None else parent)[role] = {"file": name, **KEYS, **keys}

    def study(self, folder):
        folder.mkdir(exist_ok=True)
        for name, table in self.tables.items():
            table.to_csv(folder / name, index=False)
        (folder / "study.toml").write_text(tomli_w.dumps(self.settings))
        return si.Study.from_file(folder / "study.toml")

    def recode(self, links):
        self.links = self.tables["links.csv"] = pd.DataFrame(links, columns=["old", "new", "share"])
        self.settings["crosswalk"] = {"file": "links.csv", "from": "old", "to": "new", "share": "share"}

    def recoded_truth(self):
        parts = self.truth.merge(self.links, how="left", left_on="area", right_on="old")
        parts["area"] = parts["new"].fillna(parts["area"])
        parts["population"] *= parts["share"].astype(float).fillna(1)
        people = parts.groupby(["area", "year"], as_index=False)["population"].sum()
        figures = people.merge(means(parts, "area")).merge(means(parts, "area", "poverty"))
        return figures.rename(columns={"year": "period"})


def composed(seed, features=None):
    random = np.random.default_rng(seed)
    features = {name for name in FEATURES if random.random() < 0.5} if features is None else set(features)
    areas, _, truth = country(seed, side=4, per_region=6)
    areas.loc[areas["area"].isin(["02001", "03001", "07004"]), "population"] = 20  # hamlets
    areas.loc[areas["area"] == "16006", "region"] = "17"  # a city that is a region
    areas["kind"] = np.where(areas["area"].str[-1] < "3", "coast", "inland")
    truth = areas.merge(truth).merge(poverty_of(truth))
    own = {"file": "areas.csv", **KEYS, "region": "region", "population": "population", "x": "x", "y": "y"}
    settings = {"areas": own | {"indicators": INDICATORS}, "model": {"compare": [], "folds": 0, "draws": 200}}
    study = Composed(truth, settings, {"areas.csv": areas}, features, random.choice([0, 1, 10, 100]))
    study.add("regions", means(truth, "region"), id="region", income="income_pc")
    if random.random() < 0.5:
        table = study.tables[settings["regions"]["file"]]
        table["income_pc"] = _totals(truth, study.step)
        settings["regions"]["total"] = settings["regions"].pop("income")
    for name in FEATURES:
        if name in features:
            _ADDING[name](study, random)
    return study


def _totals(truth, step):
    totals = (truth["income_pc"] * truth["population"]).groupby([truth["region"], truth["year"]]).sum()
    return totals.to_numpy() if not step else (totals / (1000 * step)).round().to_numpy() * 1000 * step


def _crosswalk(study, random):
    changes = [
        [("04001", "04900", 1), ("04002", "04900", 1)],
        [("05002", "05001", 1), ("05001", "05001", 1)],
        [("06001", "06900", 1), ("10001", "06900", 1)],
        [("08001", "08901", 0.25), ("08001", "08901", 0.25), ("08001", "08902", 0.5), ("08001", "08903", 0)],
        [("09001", "09901", 1)],
        [("16006", "16001", 1), ("16001", "16001", 1)],
    ]
    study.recode([link for i in random.choice(len(changes), 3, replace=False) for link in changes[i]])
    if random.random() < 0.5:  # the areas' own file then has no numbers at all
        columns = ["population", "x", "y", *INDICATORS]
        study.settings["indicators"] = [{"file": "areas.csv", **KEYS, "columns": columns}]


def _leaving_out(study, random):
    areas = study.tables["areas.csv"]
    gone = [*random.choice(areas["area"].unique(), 4), *(f"1100{i}" for i in range(2, 7))]
    areas.loc[areas["area"].isin(gone), "x"] = np.nan
    study.settings["areas"]["incomplete"] = "leave-out"


def _known_areas(study, random):
    """Some areas, all of two regions but a hamlet, and all of a third."""
    truth, codes = study.truth, study.truth["area"]
    is_chosen = codes.isin(random.choice(codes.unique(), 12)) | truth["region"].isin(["02", "03", "12"])
    is_chosen &= ~codes.isin(["05001", "16001"])  # alone, such a row would stand for the merged area
    return truth[is_chosen & ~codes.isin(["02001", "03001"]) & (truth["year"] >= random.choice([2016, 2021]))]


def _of_another_concept(table, random):
    factors = random.lognormal(0.3, 0.05, 99)[table["region"].astype(int)] * random.lognormal(
        0, 0.03, len(table)
    )
    return table.assign(income_pc=table["income_pc"] * factors)


def _anchors(study, random):
    table, rescale = _known_areas(study, random), bool(random.random() < 0.3)
    table = _of_another_concept(table, random) if rescale else table
    study.add("anchors", table[["area", "year", "income_pc"]], rescale=rescale)


def _base(study, random):
    table = study.truth.query("year == 2016").sample(frac=random.choice([1, 0.9, 0.7]), random_state=random)
    table = _of_another_concept(table, random) if random.random() < 0.3 else table
    study.add("base", table[["area", "year", "income_pc"]])


def _survey(study, random):
    table = study.truth.query("year == 2021").sample(40, random_state=random)[["area", "year", "income_pc"]]
    table["income_pc"] *= random.gamma(100, 0.01, len(table))
    study.add("survey", table.assign(se=0.1 * table["income_pc"]))


def _rates(study, random):
    holder = {}
    study.add(
        "rate", means(study.truth, "region", "poverty"), holder, id="region", name="poverty", rate="poverty"
    )
    if random.random() < 0.5:
        study.add("anchors", _known_areas(study, random)[["area", "year", "poverty"]], holder["rate"])
    study.settings["rates"] = [holder["rate"]]


def _margin(study, random):
    truth, keys = study.truth, {"column": "kind"}
    if random.random() < 0.5:
        truth = truth.assign(kind=np.where(truth["population"] < 2000, "under 2,000", "2,000 or more"))
        keys = {"size_classes": [2000]}
    study.add("margin", means(truth, "kind"), id="kind", **keys)


_ADDING = dict(
    zip(FEATURES, (_crosswalk, _leaving_out, _anchors, _base, _survey, _rates, _margin), strict=True)
)
