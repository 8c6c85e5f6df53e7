"""From a table of counts to a table of estimates, for `fit_rates` and `poisson-eb fit` alike.

    settings     what to fit and what to report
    dataset      turns a table into what is fitted, by the next three
    units        sums the rows of each unit, and standardises
    covariates   reads columns as numbers or factors
    sample       reduces the rows to their distinct observations, by group
    models       fits each group
    estimates    computes the added columns and the table of coefficients
    summary      describes the fits, and warns of what may be wrong
    plot, funnel draw them
    saved        stores them as JSON
    frame        `fit_rates`; only it and `frame_reader` import pandas

A table arrives as chunks of rows, so that a file need not fit in memory.
"""
