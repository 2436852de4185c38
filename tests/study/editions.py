"""A study of a simulated country that is run year after year."""

import numpy as np
from countries import STUDY, country, poverty_of, regional_rates, write_study

import spatialincome as si

YEARS = (2019, 2020, 2021)
AREAS, REGIONS, TRUTH = country(4, side=4, per_region=6, years=YEARS)
AREAS["district"] = np.where(AREAS["x"] < 200, "West", "East")
POOR = regional_rates(AREAS, poverty_of(TRUTH))
PLAIN = STUDY + "compare = []\n"
RATE = '[[rates]]\nname = "Poor"\nfile = "poor.csv"\nid = "region"\nperiod = "year"\nrate = "poverty"\n'
DISTRICTS = '[[groups]]\nname = "District"\ncolumn = "district"\n'


def published(folder, hold=False):
    return f"[published]\nfolder = '{folder}'\nhold = {str(hold).lower()}\n"


def study(folder, text=PLAIN, until=YEARS[-1], **tables):
    tables = {"areas": AREAS, "regions": REGIONS, "poor": POOR, "truth": TRUTH} | tables
    cut = {
        name: table[table["year"] <= until] if "year" in table else table for name, table in tables.items()
    }
    return si.Study.from_file(write_study(folder, text, **cut))


def by_cell(table):
    return table.set_index(["area", "period"])
