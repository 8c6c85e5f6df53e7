# Fit each histogram with one R package, and write its prior and the CPU time of the fit alone.
# Arguments: the package, its grid size, its tolerance, an input file and an output file.

arguments <- commandArgs(trailingOnly = TRUE)
package <- arguments[1]
grid <- as.integer(arguments[2])
tolerance <- as.numeric(arguments[3])
suppressPackageStartupMessages(library(package, character.only = TRUE))

fitters <- list(
  nspmix = function(count, frequency) {
    data <- nppois(count, frequency)
    mix <- cnm(data, tol = tolerance * sum(frequency), grid = grid, maxit = 1000, plot = "null")$mix
    list(atom = mix$pt, weight = mix$pr)
  },
  mixsqp = function(count, frequency) {
    atom <- seq(sqrt(min(count)), sqrt(max(count)), length.out = grid)^2
    control <- list(tol.svd = tolerance, verbose = FALSE)
    fit <- mixsqp(outer(count, atom, dpois), frequency, control = control)
    list(atom = atom, weight = fit$x)
  }
)
fit <- function(rows) suppressWarnings(fitters[[package]](rows$count, as.numeric(rows$frequency)))
cpu <- function() sum(proc.time()[1:2])

table <- read.csv(arguments[4])
samples <- split(table, table$sample)
for (warm_up in 1:3) fit(data.frame(count = 0:5, frequency = c(9, 5, 2, 2, 1, 1)))
start <- cpu()
priors <- lapply(samples, fit)
seconds <- cpu() - start

rows <- Map(function(sample, prior) {
  sprintf("%s,%.17g,%.17g,%.17g", sample, prior$atom, prior$weight, seconds)
}, names(samples), priors)
writeLines(c("sample,atom,weight,seconds", unlist(rows)), arguments[5])
