# Figure 7: training regret, by the scale of the prior and the sample size.

REGRET = config["regret"]
REGRET_SIZES = REGRET["sizes"] * len(REGRET["scales"])  # every size, at every scale


rule simulate_regret:
    """One job's share of the samples, each given to every estimator. `join_parts` merges the shares."""
    input:
        solver=SOLVER_COMPILED,
        stale=if_stale("simulate_regret"),
    output:
        part=part_file("regret"),
    log:
        f"{LOGS}/simulate_regret/{{part}}-of-{{parts}}.log",
    priority: LONG
    conda:
        ENVIRONMENT
    resources:
        **study_needs(REGRET_SIZES, REGRET["replications"], block=500, jobs=REGRET["jobs"]),
    params:
        **SAMPLING,
        **section("regret"),
        code=code_of("simulate.py", "studies.regret:Regret"),
    script:
        "../../scripts/simulate.py"


rule summarize_regret:
    """The mean regret of each method and its standard error."""
    input:
        replications=replications_file("regret"),
        stale=if_stale("summarize_regret"),
    output:
        figure=f"{FIGURES}/figure7.csv",
        labels=f"{FIGURES}/figure7_priors.csv",
    log:
        f"{LOGS}/summarize_regret.log",
    priority: BEFORE_AUDIT
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        **SAMPLING,
        **section("regret"),
        code=code_of("summarize_regret.py"),
    script:
        "../../scripts/summarize_regret.py"


rule plot_figure7:
    """Regret against the sample size."""
    input:
        data=figure_data("figure7"),
        stale=if_stale("plot_figure7"),
    output:
        **figure_files("Simulations", "figure7"),
    log:
        f"{LOGS}/plot_figure7.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        **figure_params("figure7"),
    script:
        "../../scripts/plot.py"
