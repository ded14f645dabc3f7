# Times spdep and spatialreg on the US counties, for regression.py, which lists the same rows.
source("benchmarks/rows.R")
suppressMessages(library(spatialreg))
counties <- read_map("us_counties")
nb <- poly2nb(counties)
lw <- nb2listw(nb)
counties <- st_drop_geometry(counties)
formula <- as.formula(commandArgs(TRUE)[1])

# Monte Carlo traces are its quickest way to impacts, and simulation its way to their errors.
# The simulation fails for the Durbin and SAC models, whose numerical Hessians are not positive definite here.
with_impacts <- function(fitter, method, ...) {
  fit <- fitter(formula, counties, lw, method = method, ...)
  traces <- trW(as(lw, "CsparseMatrix"), type = "MC")
  found <- if (fit$type == "lag") impacts(fit, tr = traces, R = 1000)$res else impacts(fit, tr = traces)
  c(logLik(fit), found$total[1])
}
diagnosed <- function() {
  fit <- lm(formula, counties)
  c(lm.morantest(fit, lw)$statistic, lm.LMtests(fit, lw, test = "all")$SARMA$statistic)
}
error <- function(method) errorsarlm(formula, counties, lw, method = method)
binary <- nb2listw(nb, style = "B")
car <- function(method) {  # it is told the range of rho, which it would not keep to by itself
  spautolm(formula, counties, binary, family = "CAR", method = method, interval = c(-0.25, 0.148))
}
likelihood <- function(fit) c(logLik(fit), fit$lambda)

row(identity, diagnosed())
row(function(fit) coef(fit)[1:2], lmSLX(formula, counties, lw))
row(identity, with_impacts(lagsarlm, "Matrix"), with_impacts(lagsarlm, "Matrix_J"),
    with_impacts(lagsarlm, "spam"), with_impacts(lagsarlm, "LU"))
row(identity, with_impacts(lagsarlm, "Chebyshev"), with_impacts(lagsarlm, "MC"))
row(identity, with_impacts(lagsarlm, "Matrix", Durbin = TRUE),
    with_impacts(lagsarlm, "Matrix_J", Durbin = TRUE))
row(likelihood, error("Matrix"), error("Matrix_J"), error("spam"))
row(identity, with_impacts(sacsarlm, "Matrix"), with_impacts(sacsarlm, "Matrix_J"))
row(function(fit) coef(fit)[1:2], stsls(formula, counties, lw))
row(function(fit) c(fit$lambda, coef(fit)[1]), GMerrorsar(formula, counties, lw))
row(likelihood, car("Matrix_J"), car("LU"))  # "Matrix" finds a false maximum here

counties$high <- counties$HR90 > 6
autologistic <- function() {
  counties$neighbours <- lag.listw(binary, as.numeric(counties$high))
  glm(update(formula, high ~ . + neighbours), binomial, counties)
}
row(function(fit) coef(fit)[c(1, 7)], autologistic())

# A proper CAR field, with rho = 0.9
Q <- as(Matrix::Diagonal(x = card(nb)) - 0.9 * as(binary, "CsparseMatrix"), "symmetricMatrix")
spam_Q <- spam::as.spam.dgCMatrix(as(Q, "generalMatrix"))
draws <- function() {
  factor <- Matrix::Cholesky(Q, LDL = FALSE)
  z <- matrix(rnorm(1000 * nrow(Q)), ncol = 1000)
  as.matrix(Matrix::solve(factor, Matrix::solve(factor, z, system = "Lt"), system = "Pt"))
}
row(function(y) c(mean(y^2), mean(abs(y))), draws(), spam::rmvnorm.prec(1000, Q = spam_Q))
variances <- function() {
  factor <- Matrix::Cholesky(Q, LDL = FALSE)
  Matrix::colSums(Matrix::solve(as(factor, "CsparseMatrix"))^2)
}
row(function(v) c(mean(v), max(v)), variances())
