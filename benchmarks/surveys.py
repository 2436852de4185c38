"""Simulated surveys: 2,000 clusters of 15 records fall on the areas in proportion to population."""

import numpy as np

import spatialincome as si

CLUSTERS, CLUSTER_SIZE = 2000, 15


def _clusters_in_each(table, random, clusters):
    people = table["population"].to_numpy(dtype=float)
    return random.multinomial(clusters, people / people.sum())


def simulated_survey(table, seed, clusters=CLUSTERS):
    """Draw direct estimates of the `income_pc` of `table`, with standard errors that are noisy too."""
    random = np.random.default_rng(seed)
    n = CLUSTER_SIZE * _clusters_in_each(table, random, clusters)
    table, n = table[n > 0], n[n > 0]
    cv, degrees = 0.7 * np.sqrt(1.5 / n), (n - 1) / 3
    direct = table["income_pc"] * random.gamma(cv**-2, cv**2)
    se = direct * cv * np.sqrt(random.chisquare(degrees) / degrees)
    return table[["area", "year"]].assign(income_pc=direct, se=se, n=n)


def simulated_rate_survey(table, seed, clusters=CLUSTERS):
    """Draw records that are poor at their area's `poverty` rate, and return the direct estimates."""
    random = np.random.default_rng(seed)
    rows = np.repeat(np.arange(len(table)), CLUSTER_SIZE * _clusters_in_each(table, random, clusters))
    records = table.iloc[rows][["area", "year"]].reset_index(drop=True)
    records["poverty"] = 100.0 * (100 * random.random(len(rows)) < table["poverty"].to_numpy()[rows])
    direct = si.direct_estimates(records, "poverty", weight=None, by=["area", "year"])
    return direct.rename(columns={"income_pc": "poverty"})
