# Fit each table with MASS::glm.nb, and write its fitted means, its shape and its CPU time.
# Arguments: an input file, an output file, and the seconds for which to repeat each fit.
# The input has the columns table, y and e, numeric covariates x0, x1, ... and factors f0, f1, ...

arguments <- commandArgs(trailingOnly = TRUE)
suppressPackageStartupMessages(library(MASS))
rows <- read.csv(arguments[1], colClasses = "numeric")
terms <- grep("^[xf][0-9]+$", names(rows), value = TRUE)
model <- reformulate(c(terms, "offset(log(e))"), "y")

fit_table <- function(table) {
  for (name in grep("^f", terms, value = TRUE)) table[[name]] <- factor(table[[name]])
  times <- c()
  repeat {
    start <- proc.time()
    # Where the counts are no more spread than Poisson's, the shape has no finite estimate.
    fit <- suppressWarnings(tryCatch(glm.nb(model, table), error = function(error) {
      c(glm(model, poisson, table), theta = 1e12)
    }))
    times <- c(times, sum((proc.time() - start)[1:2]))
    if (sum(times) >= as.numeric(arguments[3])) break
  }
  data.frame(mean = fit$fitted.values, shape = fit$theta, seconds = median(times))
}

write.csv(do.call(rbind, lapply(split(rows, rows$table), fit_table)), arguments[2], row.names = FALSE)
