# Times R's gnm on Lee-Carter: a cold fit, and a warm refit with the last year's deaths redrawn.
# Reads a CSV file with the columns sex, age, year, deaths and exposure.
suppressMessages(library(gnm))
cells <- read.csv(commandArgs(trailingOnly = TRUE)[1])
set.seed(1)
cold <- warm <- total_deviance <- 0
for (one in split(cells, cells$sex)) {
  last <- one$year == max(one$year)
  one$age <- factor(one$age)
  one$year <- factor(one$year)
  fit <- function(...) suppressWarnings(gnm(
    deaths ~ offset(log(exposure)) + Mult(age, year),
    eliminate = age, family = poisson, data = one, verbose = FALSE, ...
  ))
  cold <- cold + system.time(first <- fit())[["elapsed"]]
  one$deaths[last] <- rpois(sum(last), fitted(first)[last])
  start <- c(attr(coef(first), "eliminated"), coef(first))
  warm <- warm + system.time(second <- fit(start = start))[["elapsed"]]
  stopifnot(first$converged, second$converged)
  total_deviance <- total_deviance + deviance(first)
}
cat(cold, warm, total_deviance, "\n")
