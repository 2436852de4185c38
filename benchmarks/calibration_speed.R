# The R side of calibration_speed.py: Rscript calibration_speed.R FOLDER
suppressMessages({library(sampling); library(survey); library(laeken)})
arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[1]
records <- read.csv(file.path(folder, "sample.csv"))
totals <- as.matrix(read.csv(file.path(folder, "totals.csv"))[, c("count", "income")])
bounds <- c(0.2, 3)
minimum_entropy <- make.calfun(function(u, bounds) 1 / (1 - u) - 1, function(u, bounds) 1 / (1 - u)^2, "minimum entropy")

by_sampling <- function(method) function(x, w, total) 
  if (method == "logit") calib(x, w, total, method = method, bounds = bounds) else calib(x, w, total, method = method)
by_survey <- function(calfun, limits = c(-Inf, Inf)) function(x, w, total)
  grake(x, w, calfun, bounds = list(lower = limits[1], upper = limits[2]), population = total,
        epsilon = 1e-9, verbose = FALSE, maxit = 100)
solvers <- list(
  sampling.chi_squared = by_sampling("linear"), survey.chi_squared = by_survey(cal.linear),
  survey.minimum_entropy = by_survey(minimum_entropy),
  sampling.modified_minimum_entropy = by_sampling("raking"), survey.modified_minimum_entropy = by_survey(cal.raking),
  sampling.logit = by_sampling("logit"), survey.logit = by_survey(cal.logit, bounds)
)
for (name in names(solvers)) {
  seconds <- system.time({
    weights <- rep(NA_real_, nrow(records))
    areas <- split(seq_len(nrow(records)), records$area)
    for (i in seq_along(areas)) {
      rows <- areas[[i]]
      scale <- c(1, 1e4)  # both packages need incomes near 1 to converge
      ratio <- tryCatch(
        suppressWarnings(solvers[[name]](cbind(1, records$income[rows] / 1e4), records$weight[rows], totals[i, ] / scale)),
        error = function(e) NULL)
      if (length(ratio) == length(rows)) weights[rows] <- ratio * records$weight[rows]
    }
  })[["elapsed"]]
  writeBin(c(seconds, weights), file.path(folder, paste0(name, ".bin")))
}

# One call an area is far faster than laeken's own `breakdown`.
seconds <- system.time({
  found <- sapply(split(records, records$area), function(own)
    suppressWarnings(gini(own$income, own$weight, var = "bootstrap", bootType = "naive", R = 100, ciType = "norm"))$value)
})[["elapsed"]]
writeBin(c(seconds, found / 100), file.path(folder, "laeken.bin"))
