# Figures 2 and 6 and Table 2, and the step that joins the parts of a large simulation.


rule fit_uniform:
    """Every estimator on samples from a uniform prior."""
    input:
        solver=SOLVER_COMPILED,
        stale=if_stale("fit_uniform"),
    output:
        priors=f"{PRIORS}/uniform.jsonl",
        points=f"{FIGURES}/figure2.csv",
        labels=f"{FIGURES}/figure2_priors.csv",
    log:
        f"{LOGS}/fit_uniform.log",
    priority: BEFORE_AUDIT
    conda:
        ENVIRONMENT
    resources:
        **needs(held=16 * sum(config["uniform"]["sizes"])),
    params:
        **SAMPLING,
        **section("uniform"),
        code=code_of("fit_uniform.py"),
    script:
        "../../scripts/fit_uniform.py"


rule plot_figure2:
    """The estimators under a uniform prior."""
    input:
        data=figure_data("figure2"),
        stale=if_stale("plot_figure2"),
    output:
        **figure_files("Simulations", "figure2"),
    log:
        f"{LOGS}/plot_figure2.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        **figure_params("figure2"),
    script:
        "../../scripts/plot.py"


rule fit_unbounded:
    """Every estimator on samples from two unbounded priors."""
    input:
        solver=SOLVER_COMPILED,
        stale=if_stale("fit_unbounded"),
    output:
        priors=f"{PRIORS}/unbounded.jsonl",
        points=f"{FIGURES}/figure6.csv",
        labels=f"{FIGURES}/figure6_priors.csv",
    log:
        f"{LOGS}/fit_unbounded.log",
    priority: BEFORE_AUDIT
    conda:
        ENVIRONMENT
    resources:
        **needs(held=32 * config["unbounded"]["n"]),
    params:
        **SAMPLING,
        **section("unbounded"),
        code=code_of("fit_unbounded.py"),
    script:
        "../../scripts/fit_unbounded.py"


rule plot_figure6:
    """The estimators under unbounded priors."""
    input:
        data=figure_data("figure6"),
        stale=if_stale("plot_figure6"),
    output:
        **figure_files("Simulations", "figure6"),
    log:
        f"{LOGS}/plot_figure6.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        **figure_params("figure6"),
    script:
        "../../scripts/plot.py"


rule simulate_point_mass:
    """Errors when all means are equal."""
    input:
        solver=SOLVER_COMPILED,
        stale=if_stale("simulate_point_mass"),
    output:
        priors=f"{PRIORS}/point_mass.jsonl",
        replications=replications_file("point_mass"),
        table=f"{TABLES}/table2.csv",
    log:
        f"{LOGS}/simulate_point_mass.log",
    priority: BEFORE_AUDIT
    conda:
        ENVIRONMENT
    resources:
        **study_needs([config["point_mass"]["n"]], config["point_mass"]["replications"], block=25),
    params:
        **SAMPLING,
        **section("point_mass"),
        code=code_of("simulate_point_mass.py"),
    script:
        "../../scripts/simulate_point_mass.py"


rule format_table2:
    """Average errors when all means are equal."""
    input:
        data=table_data("table2"),
        stale=if_stale("format_table2"),
    output:
        **table_files("Simulations", "table2"),
    log:
        f"{LOGS}/format_table2.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        **table_params("table2"),
    script:
        "../../scripts/format_table.py"


rule join_parts:
    """One file of replications for a study, the same however many jobs shared it."""
    input:
        parts=lambda wildcards: part_files(wildcards.study, config[wildcards.study]["jobs"]),
        stale=if_stale("join_parts", parts_by="simulate_{study}"),
    output:
        replications=replications_file("{study}"),
    log:
        f"{LOGS}/join_parts/{{study}}.log",
    wildcard_constraints:
        study="|".join(SPLIT_STUDIES),
    priority: BEFORE_AUDIT
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        code=code_of("join_parts.py"),
    script:
        "../../scripts/join_parts.py"
