"""From a survey's records to a municipal table that adds up to the official regional figures.

The country is SIMULATED, so each method can be scored against its true incomes.
"""

import spatialincome as si

tables, indicators = si.example_tables(), ["graduates", "unemployment"]
areas, regions, truth = (tables[name].query("year == 2021") for name in ("areas", "regions", "truth"))

survey = si.direct_estimates(tables["persons"], by=["area", "year"], cluster="section")
result = si.area_to_point(areas, regions, indicators, survey=survey)
print(result.estimates[["name", "income_pc", "lower", "upper", "reliability"]].head().round(), end="\n\n")
print(result.survey_check, end="\n\n")

fay_herriot = si.fay_herriot(
    "income_pc ~ graduates + unemployment", areas.merge(survey, how="left"), transform="log"
)
methods = result.estimates.merge(fay_herriot.estimates[["area", "direct", "estimate"]])
methods = methods.rename(columns={"income_pc": "area-to-point", "estimate": "fay-herriot"})
print(
    si.validate(methods, truth, methods=["area-to-point", "fay-herriot", "direct"]).overall[
        ["method", "n", "mape"]
    ]
)
