# Rscript stan.R CELLS.csv MODEL.stan: Stan's default sampler, 4 chains on 2 cores.
# The last line printed is a JSON object of times (seconds) and diagnostics.
suppressPackageStartupMessages(library(rstan))
arguments <- commandArgs(trailingOnly = TRUE)
cells <- read.csv(arguments[1])
cells <- cells[order(cells$year, cells$age), ]
seconds <- function(expression) system.time(expression)[["elapsed"]]

# Debian's rstan uses the system's Boost headers.
boost <- if (dir.exists("/usr/include/boost")) "/usr/include" else NULL
compiling <- seconds(model <- stan_model(arguments[2], boost_lib = boost, auto_write = FALSE))
input <- list(
  n_ages = length(unique(cells$age)), n_years = length(unique(cells$year)),
  deaths = as.integer(round(cells$deaths)), log_exposure = log(cells$exposure)
)
sampling <- seconds(fit <- sampling(model, input, chains = 4, cores = 2, seed = 1, refresh = 0))

draws <- as.array(fit, pars = c("a", "b", "later_k", "drift", "volatility"))
cat(sprintf(
  '\n{"compile_seconds": %f, "seconds": %f, "min_ess": %f, "max_rhat": %f, "version": "%s"}\n',
  compiling, sampling, min(apply(draws, 3, posterior::ess_bulk)),
  max(apply(draws, 3, posterior::rhat)), packageVersion("rstan")
))
