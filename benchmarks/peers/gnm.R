# Rscript gnm.R CELLS.csv: the Poisson Lee-Carter MLE by gnm, the engine of StMoMo.
# The last line printed is a JSON object of median times (seconds) and the deviance.
suppressPackageStartupMessages(library(gnm))
cells <- read.csv(commandArgs(trailingOnly = TRUE)[1])
cells$age <- factor(cells$age)
cells$year <- factor(cells$year)
seconds <- function(expression) system.time(expression)[["elapsed"]]

# Fractional deaths only draw a warning about the AIC.
estimate <- function(table, ...) suppressWarnings(gnm(
  deaths ~ -1 + age + Mult(age, year) + offset(log(exposure)),
  family = poisson, data = table, verbose = FALSE, ...
))

set.seed(1)
fit <- estimate(cells)
fitting <- replicate(3, seconds(estimate(cells)))
# A semiparametric bootstrap replicate: redraw the deaths, and refit from the estimate.
replicates <- replicate(3, seconds(
  estimate(transform(cells, deaths = rpois(nrow(cells), deaths)), start = as.numeric(coef(fit)))
))
cat(sprintf(
  '\n{"seconds": %f, "replicate_seconds": %f, "deviance": %f, "version": "%s"}\n',
  median(fitting), median(replicates), deviance(fit), packageVersion("gnm")
))
