# Times spdep on the US counties, for exploring.py.
# Prints a line for each test: seconds, and the statistic (for the correlogram, the last one).
source("tests/reference/common.R")
counties <- read_map("us_counties")
nb <- poly2nb(counties)
rows <- nb2listw(nb)
binary <- nb2listw(nb, style = "B")
y <- counties$HR90
high <- factor(y > median(y))

tests <- list(
  function() joincount.mc(high, binary, 999)[[2]]$statistic,
  function() lee.mc(counties$RD90, y, rows, 999)$statistic,
  function() sp.correlogram(nb, y, 6, method = "I")$res[6, 1]
)
for (work in tests) {
  seconds <- NULL
  while (length(seconds) < 2 || sum(seconds) < 3) {
    seconds <- c(seconds, system.time(value <- work())[["elapsed"]])
  }
  cat(format(c(min(seconds), value), digits = 12), "\n")
}
