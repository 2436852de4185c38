"""Calibrate a sample of US tax units to each state's totals, and measure inequality with intervals.

The records stand in for a tax agency's: they come from Tax-Calculator's Current Population Survey file.
"""

from importlib.resources import files

import spatialincome as si

data = files("spatialincome.data") / "microdata"
sample, totals = si.read_table(data / "sample.csv.gz"), si.read_table(data / "totals.csv")

calibration = si.calibrate(sample, totals)
print(calibration, end="\n\n")

# Given the calibration itself, every replicate is calibrated again.
states = si.inequality(calibration, bootstrap=200, strata="stratum")
shown = states[["area", "n", "mean", "gini", "gini_lower", "gini_upper", "top_1", "caution"]]
print(shown.head(10).round(3).to_string(index=False), end="\n\n")
print(si.inequality_split(calibration).round(3))
