# What the scripts that make reference values share.
suppressMessages({library(sf); library(spdep)})
invisible(set.ZeroPolicyOption(TRUE))

read_map <- function(name) {
  st_set_crs(st_read(sprintf("/vsigzip/data/%s.geojson.gz", name), quiet = TRUE), NA)
}

save_values <- function(values, package) {
  values$versions <- list(R = R.version.string, package = as.character(packageVersion(package)))
  file <- gzfile(sprintf("tests/reference/%s.json.gz", package), "w")
  writeLines(jsonlite::toJSON(values, digits = NA, auto_unbox = TRUE, na = "null"), file)
  close(file)
}
