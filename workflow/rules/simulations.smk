# Figures 2 and 6 and Table 2, and the step that joins the parts of a large simulation.


rule fit_uniform:
    """Every estimator on samples from a uniform prior."""
    input:
        solver=SOLVER,
    output:
        priors=f"{PRIORS}/uniform.jsonl",
        points=f"{FIGURES}/figure2.csv",
        labels=f"{FIGURES}/figure2_priors.csv",
    log:
        f"{LOGS}/fit_uniform.log",
    priority: AWAITED
    resources:
        **needs(held=16 * sum(config["uniform"]["sizes"])),
    params:
        **job("fit_uniform", **SAMPLING, **section("uniform")),
    shell:
        RUN


rule plot_figure2:
    """The estimators under a uniform prior."""
    input:
        data=f"{FIGURES}/figure2.csv",
        labels=f"{FIGURES}/figure2_priors.csv",
    output:
        **figure_files("figure2", "Simulations"),
    log:
        f"{LOGS}/plot_figure2.log",
    localrule: True
    resources:
        **needs(),
    params:
        **job("plot", "figures.estimates:uniform_figure", **STYLE),
    shell:
        RUN


rule fit_unbounded:
    """Every estimator on samples from two unbounded priors."""
    input:
        solver=SOLVER,
    output:
        priors=f"{PRIORS}/unbounded.jsonl",
        points=f"{FIGURES}/figure6.csv",
        labels=f"{FIGURES}/figure6_priors.csv",
    log:
        f"{LOGS}/fit_unbounded.log",
    priority: AWAITED
    resources:
        **needs(held=32 * config["unbounded"]["n"]),
    params:
        **job("fit_unbounded", **SAMPLING, **section("unbounded")),
    shell:
        RUN


rule plot_figure6:
    """The estimators under unbounded priors."""
    input:
        data=f"{FIGURES}/figure6.csv",
        labels=f"{FIGURES}/figure6_priors.csv",
    output:
        **figure_files("figure6", "Simulations"),
    log:
        f"{LOGS}/plot_figure6.log",
    localrule: True
    resources:
        **needs(),
    params:
        **job("plot", "figures.estimates:unbounded_figure", **STYLE),
    shell:
        RUN


rule simulate_point_mass:
    """Errors when all means are equal."""
    input:
        solver=SOLVER,
    output:
        priors=f"{PRIORS}/point_mass.jsonl",
        replications=replications_file("point_mass"),
        table=f"{TABLES}/table2.csv",
    log:
        f"{LOGS}/simulate_point_mass.log",
    priority: AWAITED
    resources:
        **study_needs([config["point_mass"]["n"]], config["point_mass"]["replications"], 25),
    params:
        **job("simulate_point_mass", **SAMPLING, **section("point_mass")),
    shell:
        RUN


rule format_table2:
    """Average errors when all means are equal."""
    input:
        data=f"{TABLES}/table2.csv",
    output:
        **table_files("table2", "Simulations"),
    log:
        f"{LOGS}/format_table2.log",
    localrule: True
    resources:
        **needs(),
    params:
        **job("format_table", caption=caption("table2"), quick=config["quick"]),
    shell:
        RUN


rule join_parts:
    """One file of replications for a study, the same however many jobs shared it."""
    input:
        parts=lambda wildcards: part_files(wildcards.study, config[wildcards.study]["jobs"]),
    output:
        replications=replications_file("{study}"),
    log:
        f"{LOGS}/join_parts/{{study}}.log",
    wildcard_constraints:
        study="|".join(SHARED_STUDIES),
    priority: AWAITED
    localrule: True
    resources:
        **needs(),
    params:
        **job("join_parts"),
    shell:
        RUN
