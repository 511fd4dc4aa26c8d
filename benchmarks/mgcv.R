# Times R's mgcv on a penalised Poisson fit whose smoothing weights are given.
# Reads a folder with cells.csv (deaths, exposure), design.csv and penalty.csv.
suppressMessages(library(mgcv))
options(digits = 14)
folder <- commandArgs(trailingOnly = TRUE)[1]
read <- function(name) unname(as.matrix(read.csv(file.path(folder, name), header = FALSE)))
cells <- read("cells.csv")
deaths <- cells[, 1]
exposure <- cells[, 2]
design <- read("design.csv")
penalty <- list(design = list(read("penalty.csv"), sp = 1))
# The quasi-likelihood takes fractional deaths, and has the Poisson estimates.
timed <- function(engine) {
  fit <- function() engine(
    deaths ~ design - 1 + offset(log(exposure)),
    family = quasipoisson, paraPen = penalty, scale = 1, control = list(epsilon = 1e-10)
  )
  seconds <- min(replicate(2, system.time(found <<- fit())[["elapsed"]]))
  roughness <- drop(coef(found) %*% penalty$design[[1]] %*% coef(found))
  c(seconds, deviance(found) + roughness, sum(found$edf))
}
cat(timed(gam), timed(bam), "\n")
