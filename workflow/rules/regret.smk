# Figure 7: training regret, by the scale of the prior and the sample size.

REGRET = config["regret"]


rule simulate_regret:
    """One job's share of the samples, each given to every estimator."""
    input:
        solver=SOLVER,
    output:
        replications=part_file("regret"),
    log:
        f"{LOGS}/simulate_regret/{{part}}-of-{{parts}}.log",
    priority: LONG
    resources:
        **study_needs(
            REGRET["sizes"] * len(REGRET["scales"]), REGRET["replications"], 500, REGRET["jobs"]
        ),
    params:
        **job("simulate", "studies.regret:Regret", **SAMPLING, **section("regret")),
    shell:
        RUN


rule summarize_regret:
    """The mean regret of each method and its standard error."""
    input:
        replications=replications_file("regret"),
    output:
        figure=f"{FIGURES}/figure7.csv",
        labels=f"{FIGURES}/figure7_priors.csv",
    log:
        f"{LOGS}/summarize_regret.log",
    priority: AWAITED
    localrule: True
    resources:
        **needs(),
    params:
        **job("summarize_regret", **SAMPLING, **section("regret")),
    shell:
        RUN


rule plot_figure7:
    """Regret against the sample size."""
    input:
        data=f"{FIGURES}/figure7.csv",
        labels=f"{FIGURES}/figure7_priors.csv",
    output:
        **figure_files("figure7", "Simulations"),
    log:
        f"{LOGS}/plot_figure7.log",
    localrule: True
    resources:
        **needs(),
    params:
        **job("plot", "figures.curves:regret_figure", **STYLE),
    shell:
        RUN
