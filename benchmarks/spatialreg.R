# Times spatialreg's sparse method on the US counties, for regression.py.
# Prints a line for each model: seconds, log-likelihood, and the total impact of RD90.
source("tests/reference/common.R")
suppressMessages(library(spatialreg))
counties <- read_map("us_counties")
lw <- nb2listw(poly2nb(counties))
formula <- as.formula(commandArgs(TRUE)[1])

for (fitter in list(lagsarlm, sacsarlm)) {
  work <- function() {
    fit <- suppressWarnings(fitter(formula, counties, lw, method = "Matrix"))
    # Monte Carlo traces are its quickest way to impacts, and simulation its way to their errors.
    # The simulation fails for SAC, whose numerical Hessian is not positive definite here.
    traces <- trW(as(lw, "CsparseMatrix"), type = "MC")
    found <- if (fit$type == "lag") impacts(fit, tr = traces, R = 1000)$res else impacts(fit, tr = traces)
    c(logLik(fit), found$total[1])
  }
  runs <- NULL
  while (NCOL(runs) < 5 || sum(runs[1, ]) < 3) {
    seconds <- system.time(values <- work())[["elapsed"]]
    runs <- cbind(runs, c(seconds, values))
  }
  cat(format(runs[, which.min(runs[1, ])], digits = 12), "\n")
}
