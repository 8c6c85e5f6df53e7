# Figure 5 and Table 3: least squares with and without an empirical Bayes filter.


rule simulate_filtering:
    """One job's share of the regressions."""
    input:
        solver=SOLVER,
    output:
        replications=part_file("filtering"),
    log:
        f"{LOGS}/simulate_filtering/{{part}}-of-{{parts}}.log",
    priority: LONG
    resources:
        **filtering_needs(config["filtering"]),
    params:
        **job("simulate", "studies.filtering:Filtering", **SAMPLING, **section("filtering")),
    shell:
        RUN


rule summarize_filtering:
    """The mean RMSE of each method and its standard error."""
    input:
        replications=replications_file("filtering"),
    output:
        table=f"{TABLES}/table3.csv",
        figure=f"{FIGURES}/figure5.csv",
    log:
        f"{LOGS}/summarize_filtering.log",
    priority: AWAITED
    localrule: True
    resources:
        **needs(),
    params:
        **job("summarize", "studies.results:filtering_errors"),
    shell:
        RUN


rule plot_figure5:
    """The RMSE against the number of covariates."""
    input:
        data=f"{FIGURES}/figure5.csv",
    output:
        **figure_files("figure5", "Filtering"),
    log:
        f"{LOGS}/plot_figure5.log",
    localrule: True
    resources:
        **needs(),
    params:
        **job("plot", "figures.curves:filtering_figure", **STYLE),
    shell:
        RUN


rule format_table3:
    """The RMSE with and without each filter."""
    input:
        data=f"{TABLES}/table3.csv",
    output:
        **table_files("table3", "Filtering"),
    log:
        f"{LOGS}/format_table3.log",
    localrule: True
    resources:
        **needs(),
    params:
        **job("format_table", caption=caption("table3"), quick=config["quick"]),
    shell:
        RUN
