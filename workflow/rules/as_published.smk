# The authors' own procedures: Figure 7 by their solver of 2021, and their ascent to the minimax rule.
# The first of these jobs compiles both, and the others load them from the cache.

# Starting a job costs as much as 30,000 samples, so `regret.jobs` is used only by a long run.
SAMPLES_A_JOB = 500_000
REGRET_SAMPLES = len(REGRET["scales"]) * len(REGRET["sizes"]) * REGRET["replications"]
AS_PUBLISHED_JOBS = min(REGRET["jobs"], 1 + REGRET_SAMPLES // SAMPLES_A_JOB)
REGRESSION_COUNTS = config["filtering"]["rows"] * max(config["filtering"]["covariates"])


rule simulate_as_published:
    """One job's share of Figure 7's samples, fitted by the solver of 2021."""
    output:
        replications=part_file("regret_as_published"),
    log:
        f"{LOGS}/simulate_as_published/{{part}}-of-{{parts}}.log",
    priority: FIRST
    resources:
        **study_needs(
            REGRET["sizes"] * len(REGRET["scales"]), REGRET["replications"], 500, AS_PUBLISHED_JOBS
        ),
    params:
        **job("simulate", "studies.as_published:RegretAsPublished", **SAMPLING, **section("regret")),
    shell:
        RUN


rule summarize_as_published:
    """Join the parts, and take the mean regret of each method and its standard error."""
    input:
        parts=part_files("regret_as_published", AS_PUBLISHED_JOBS),
    output:
        replications=replications_file("regret_as_published"),
        figure=f"{FIGURES}/figure7_as_published.csv",
    log:
        f"{LOGS}/summarize_as_published.log",
    priority: AWAITED
    localrule: True
    resources:
        **needs(),
    params:
        **job("summarize_as_published", replications=REGRET["replications"]),
    shell:
        RUN


rule plot_as_published:
    """Figure 7 as published, on the axes of the exact one."""
    input:
        data=f"{FIGURES}/figure7_as_published.csv",
        exact=f"{FIGURES}/figure7.csv",
        labels=f"{FIGURES}/figure7_priors.csv",
    output:
        **figure_files("figure7_as_published", "Simulations"),
    log:
        f"{LOGS}/plot_as_published.log",
    localrule: True
    resources:
        **needs(),
    params:
        **job("plot", "figures.curves:as_published_figure", **STYLE),
    shell:
        RUN


rule compare_solver_2021:
    """That solver against the exact fits: on Figure 7, also with its sign corrected, and on Tables 1-3."""
    input:
        **{study: replications_file(study) for study in ["point_mass", "filtering", "regret"]},
        tally=f"{RESULTS}/hockey/tally.csv",
        table1=f"{TABLES}/table1.csv",
    output:
        regret=f"{AUDIT}/solver2021_regret.csv",
        tables=f"{AUDIT}/solver2021_tables.csv",
    log:
        f"{LOGS}/compare_solver_2021.log",
    priority: AWAITED
    resources:
        **needs(max(500 * max(REGRET["sizes"]), 50 * REGRESSION_COUNTS)),
    params:
        **job(
            "compare_solver_2021",
            **SAMPLING,
            **{study: section(study) for study in ["point_mass", "filtering", "regret"]},
            solver_2021=config["audit"]["solver_2021"],
        ),
    shell:
        RUN


rule ascend_minimax:
    """The paper's gradient ascent of the Bayes risk from seeded starts, and each rule's hockey errors."""
    input:
        tally=f"{RESULTS}/hockey/tally.csv",
    output:
        starts=f"{AUDIT}/minimax_ascent.csv",
    log:
        f"{LOGS}/ascend_minimax.log",
    priority: LONG
    resources:
        **needs(),
    params:
        **job(
            "ascend_minimax",
            seed=config["seed"],
            minimax_bound=config["hockey"]["minimax_bound"],
            minimax_ascent=config["audit"]["minimax_ascent"],
        ),
    shell:
        RUN
