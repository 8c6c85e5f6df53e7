# Fit each histogram with one R package, and write its prior and the CPU time of the fit alone.
# Arguments: the package, its grid size, its tolerance, an input file and an output file.

arguments <- commandArgs(trailingOnly = TRUE)
package <- arguments[1]
grid <- as.integer(arguments[2])
tolerance <- as.numeric(arguments[3])
suppressPackageStartupMessages(library(package, character.only = TRUE))

# Each gives the call that is timed.
fitters <- list(
  nspmix = function(count, frequency) function() {
    data <- nppois(count, frequency)
    mix <- cnm(data, tol = tolerance * sum(frequency), grid = grid, maxit = 1000, plot = "null")$mix
    list(atom = mix$pt, weight = mix$pr)
  },
  # Its compiled core alone: the grid and the start, which it makes in R, are not counted.
  npfixedcomp2 = function(count, frequency) {
    data <- nspmix::nppois(count, frequency)
    points <- sort(nspmix::gridpoints(data, beta = 1, grid = grid))
    start <- nspmix::initial(data, beta = 1)$mix
    core <- utils::getFromNamespace("nppoisll_", package)
    limit <- tolerance * sum(frequency)
    function() {
      mix <- core(data$v, data$w, 0, 0, 1, start$pt, start$pr, points, tol = limit)$mix
      list(atom = mix$pt, weight = mix$pr)
    }
  },
  mixsqp = function(count, frequency) function() {
    atom <- seq(sqrt(min(count)), sqrt(max(count)), length.out = grid)^2
    control <- list(tol.svd = tolerance, verbose = FALSE)
    fit <- mixsqp(outer(count, atom, dpois), frequency, control = control)
    list(atom = atom, weight = fit$x)
  }
)
prepare <- function(rows) fitters[[package]](as.numeric(rows$count), as.numeric(rows$frequency))
cpu <- function() sum(proc.time()[1:2])

table <- read.csv(arguments[4])
samples <- split(table, table$sample)
calls <- lapply(samples, prepare)
for (warm_up in 1:3) prepare(data.frame(count = 0:5, frequency = c(9, 5, 2, 2, 1, 1)))()
start <- cpu()
turns <- 0
while (turns == 0 || cpu() - start < 0.2) {  # R's clock counts whole milliseconds
  priors <- suppressWarnings(lapply(calls, function(call) call()))
  turns <- turns + 1
}
seconds <- (cpu() - start) / turns

rows <- Map(function(sample, prior) {
  sprintf("%s,%.17g,%.17g,%.17g", sample, prior$atom, prior$weight, seconds)
}, names(samples), priors)
writeLines(c("sample,atom,weight,seconds", unlist(rows)), arguments[5])
