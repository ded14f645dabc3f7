# Times one peer on one model, for mixed.py, which passes their names and a file of data.
# Prints the seconds, and then the fitted means.
arguments <- commandArgs(TRUE)
suppressMessages(library(arguments[2], character.only = TRUE))
data <- transform(read.csv(arguments[3]), area = factor(area), state = factor(state))

neighbours <- function() {
  links <- read.csv(arguments[4])
  split(links$to, factor(links$from, levels(data$area)))
}
counts <- y ~ x + offset(log(n)) + (1 | state) + (1 | area)
fit <- switch(paste(arguments[1], arguments[2]),
  "icar mgcv" = {
    nb <- neighbours()
    function() bam(y ~ offset(log(n)) + s(area, bs = "mrf", xt = list(nb = nb)), poisson, data, discrete = TRUE, nthreads = 2)
  },
  "counts lme4" = function() glmer(counts, data, poisson, glmerControl("nloptwrap", calc.derivs = FALSE), nAGQ = 0),
  "counts glmmTMB" = function() glmmTMB(counts, data, poisson, REML = TRUE, se = FALSE),
  "gaussian lme4" = function() lmer(rate ~ x + (1 | state), data, control = lmerControl(calc.derivs = FALSE)),
  "gaussian nlme" = function() lme(rate ~ x, data, ~ 1 | state, control = lmeControl(apVar = FALSE)),
  "areas metafor" = function() rma(rate, v, mods = ~x, data = data),
  "areas glmmTMB" = function() glmmTMB(rate ~ x + (1 | area), data, dispformula = ~ 0 + offset(log(v)), REML = TRUE, se = FALSE)
)
times <- c()
while (sum(times) < 2) {
  began <- Sys.time()
  result <- fit()
  times <- c(times, as.numeric(Sys.time() - began, units = "secs"))
}
means <- if (arguments[2] == "metafor") blup(result)$pred else fitted(result)
cat(format(c(min(times), means), digits = 12), "\n")
