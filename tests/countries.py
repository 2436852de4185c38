"""Small simulated countries with known municipal incomes, and studies of them on disk."""

import numpy as np
import pandas as pd

INDICATORS = ["schooling", "jobless"]
RATE = '\n[[rates]]\nname = "poverty"\nfile = "rates.csv"\nid = "region"\nperiod = "year"\nrate = "poverty"\n'
STUDY = """[regions]
file = "regions.csv"
id = "region"
period = "year"
income = "income_pc"

[areas]
file = "areas.csv"
id = "area"
name = "name"
region = "region"
period = "year"
population = "population"
x = "x"
y = "y"
indicators = ["schooling", "jobless"]

[model]
folds = 0
draws = 200
bootstrap = 0
"""


def country(seed=0, side=5, per_region=12, years=(2016, 2021), spread=1.0):
    """Return areas, regions and the truth. Regions are the cells of a grid; `spread` scales log income."""
    random, n = np.random.default_rng(seed), side * side * per_region
    region = np.repeat(np.arange(side * side), per_region)
    points = np.column_stack(np.divmod(region, side)) + random.random((n, 2))

    def smooth():
        waves = np.cos(points @ random.normal(0, 1.0, (2, 30)) + random.uniform(0, 7, 30))
        return waves.sum(axis=1) / np.sqrt(15)

    people = np.round(random.lognormal(7.5, 1.2, n)) + 50
    traits = np.column_stack([smooth() + 0.7 * random.normal(size=n) for _ in INDICATORS])
    lasting = 0.04 * smooth() + 0.06 * random.normal(size=n)
    frames = []
    for t, year in enumerate(years):
        now = traits + 0.15 * random.normal(size=traits.shape)
        logs = now @ [0.10, -0.05] + lasting + 0.025 * random.normal(size=n)
        labels = {
            "area": [f"{r + 1:02}{i % per_region + 1:03}" for i, r in enumerate(region)],
            "name": [f"Peña {i}" for i in range(n)],
        }
        frame = pd.DataFrame(labels).assign(
            region=[f"{r + 1:02}" for r in region], year=year, population=people + 10 * t
        )
        frame = frame.assign(
            x=(100 * points[:, 0]).round(4),
            y=(100 * points[:, 1]).round(4),
            schooling=(30 + 5 * now[:, 0]).round(2),
        )
        frames.append(
            frame.assign(
                jobless=(12 + 2 * now[:, 1]).round(2), income_pc=12_000 * 1.1**t * np.exp(spread * logs)
            )
        )
    areas = pd.concat(frames, ignore_index=True)
    return areas.drop(columns="income_pc"), regional_means(areas), areas[["area", "year", "income_pc"]]


def regional_means(table, column="income_pc", by=("region", "year")):
    sums = (
        table.assign(money=table[column] * table["population"])
        .groupby(list(by))[["money", "population"]]
        .sum()
    )
    return (sums["money"] / sums["population"]).rename("income_pc").reset_index()


def poverty_of(truth):
    """Return a poverty rate, in per cent, that falls as income rises."""
    relative = truth["income_pc"] / truth.groupby("year")["income_pc"].transform("median")
    return truth[["area", "year"]].assign(poverty=100 / (1 + 4 * relative**3))


def regional_rates(areas, rates):
    return regional_means(areas.merge(rates), "poverty").rename(columns={"income_pc": "poverty"})


def write_study(folder, text=STUDY, **tables):
    """Write a study of a country with 16 regions of 6 areas; `tables` replace or add files."""
    areas, regions, truth = small_country()
    folder.mkdir(exist_ok=True)
    for name, table in ({"areas": areas, "regions": regions, "truth": truth} | tables).items():
        table.to_csv(folder / f"{name}.csv", index=False)
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return folder / "study.toml"


def small_country():
    return country(3, side=4, per_region=6)


def income_table(role, file="truth", more=""):
    return f'\n[{role}]\nfile = "{file}.csv"\nid = "area"\nperiod = "year"\nincome = "income_pc"\n{more}\n'


def economy(seed, n=8, years=15, noise=0.004, unknown=1):
    """Return regions whose value follows their jobs and is blank at the end, and the national totals."""
    random = np.random.default_rng(seed)
    drive = random.normal(0.02, 0.03, (years, n))
    value = random.uniform(50, 500, n) * np.cumprod(1 + drive + random.normal(0, noise, drive.shape), axis=0)
    index = pd.MultiIndex.from_product(
        [range(2000, 2000 + years), [f"r{i}" for i in range(n)]], names=["year", "region"]
    )
    frame = pd.DataFrame(
        {"value": value.ravel(), "jobs": np.cumprod(1 + drive, axis=0).ravel()}, index
    ).reset_index()
    frame["other"] = random.uniform(100, 104, len(frame))
    return frame.assign(value=frame["value"].where(frame["year"] < 2000 + years - unknown)), frame.groupby(
        "year"
    )["value"].sum()


def tax_files(folder, suffix="csv"):
    """Write a sample of tax records and its totals, with the spellings that an office might use."""
    random = np.random.default_rng(0)
    areas = small_country()[0].query("year == 2021")[:24]
    sizes = np.resize([60, 45, 2, 80], len(areas))
    sample = pd.DataFrame(
        {
            "Area": np.repeat(areas["area"].astype(int).to_numpy(), sizes),
            "sex": random.choice(list("MF"), sizes.sum()),
        }
    )
    sample = sample.assign(Weight=10.0, Income=(random.lognormal(10, 0.5, len(sample)) + 0.137).round(3))
    sums = sample.assign(women=sample["sex"] == "F").groupby("Area")[["Income", "women"]].sum().to_numpy()
    totals = areas[["area", "name"]].assign(
        population=6000, count=10.0 * sizes, income=10.2 * sums[:, 0], **{"sex=F": 10.0 * sums[:, 1]}
    )
    totals.to_csv(folder / "totals.csv", index=False)
    sample.to_csv(folder / "sample.csv", index=False) if suffix == "csv" else sample.to_stata(
        folder / "sample.dta", write_index=False
    )
    return sample, totals
