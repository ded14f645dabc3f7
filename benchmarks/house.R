# Times spatialreg's sparse fit of the lag model to spData's house sales, for regression.py.
# Writes the sales and their links into a folder, and prints the seconds, the log-likelihood and rho.
source("benchmarks/rows.R")
suppressMessages({library(sp); library(spatialreg)})
data(house, package = "spData")
folder <- commandArgs(TRUE)[1]
sales <- as.data.frame(house)
lw <- nb2listw(LO_nb)
write.csv(sales, file.path(folder, "sales.csv"), row.names = FALSE)
write.csv(listw2sn(lw), file.path(folder, "links.csv"), row.names = FALSE)

formula <- log(price) ~ age + I(age^2) + I(age^3) + log(lotsize) + rooms + log(TLA) + beds + syear
lag <- function(method) lagsarlm(formula, sales, lw, method = method)
row(function(fit) c(logLik(fit), fit$rho), lag("Matrix"), lag("Matrix_J"), lag("spam"))
