# What house.R, points.R and spatialreg.R share.
source("tests/reference/common.R")

# Prints the shortest time of the quickest of some equivalent calls, then two numbers from it.
# `answer` takes those from the result, off the clock.
row <- function(answer, ...) {
  best <- c(Inf, NA, NA)
  for (call in as.list(substitute(list(...)))[-1]) {
    seconds <- NULL
    while (sum(seconds) < 1 || (length(seconds) < 2 && sum(seconds) < 2)) {
      start <- Sys.time()
      result <- suppressMessages(suppressWarnings(eval(call, parent.frame())))
      seconds <- c(seconds, as.numeric(Sys.time() - start, units = "secs"))
    }
    if (min(seconds) < best[1]) best <- c(min(seconds), answer(result))
  }
  cat(format(best, digits = 12), "\n")
}
