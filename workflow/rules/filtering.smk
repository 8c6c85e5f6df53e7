# Figure 5 and Table 3: least squares with and without an empirical Bayes filter.


rule simulate_filtering:
    """One job's share of the regressions."""
    input:
        solver=SOLVER_COMPILED,
        stale=if_stale("simulate_filtering"),
    output:
        part=part_file("filtering"),
    log:
        f"{LOGS}/simulate_filtering/{{part}}-of-{{parts}}.log",
    priority: LONG
    conda:
        ENVIRONMENT
    resources:
        **filtering_needs(config["filtering"]),
    params:
        **SAMPLING,
        **section("filtering"),
        code=code_of("simulate.py", "studies.filtering:Filtering"),
    script:
        "../../scripts/simulate.py"


rule summarize_filtering:
    """The mean RMSE of each method and its standard error."""
    input:
        replications=replications_file("filtering"),
        stale=if_stale("summarize_filtering"),
    output:
        table=f"{TABLES}/table3.csv",
        figure=f"{FIGURES}/figure5.csv",
    log:
        f"{LOGS}/summarize_filtering.log",
    priority: BEFORE_AUDIT
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        code=code_of("summarize.py", "studies.summary:filtering_errors"),
    script:
        "../../scripts/summarize.py"


rule plot_figure5:
    """The RMSE against the number of covariates."""
    input:
        data=figure_data("figure5"),
        stale=if_stale("plot_figure5"),
    output:
        **figure_files("Filtering", "figure5"),
    log:
        f"{LOGS}/plot_figure5.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        **figure_params("figure5"),
    script:
        "../../scripts/plot.py"


rule format_table3:
    """The RMSE with and without each filter."""
    input:
        data=table_data("table3"),
        stale=if_stale("format_table3"),
    output:
        **table_files("Filtering", "table3"),
    log:
        f"{LOGS}/format_table3.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        **table_params("table3"),
    script:
        "../../scripts/format_table.py"
