# The authors' own procedures: Figure 7 by their solver of 2021, and their ascent to the minimax rule.
# The first of these jobs compiles both, and the others load them from the cache.

# Starting a job costs as much as 30,000 samples, so `regret.jobs` is used only by a long run.
SAMPLES_A_JOB = 500_000
REGRET_SAMPLES = len(REGRET["scales"]) * len(REGRET["sizes"]) * REGRET["replications"]
AS_PUBLISHED_JOBS = min(REGRET["jobs"], 1 + REGRET_SAMPLES // SAMPLES_A_JOB)
REGRESSION_COUNTS = config["filtering"]["rows"] * max(config["filtering"]["covariates"])


rule simulate_as_published:
    """One job's share of Figure 7's samples, fitted by the solver of 2021."""
    input:
        stale=if_stale("simulate_as_published"),
    output:
        part=part_file("regret_as_published"),
    log:
        f"{LOGS}/simulate_as_published/{{part}}-of-{{parts}}.log",
    priority: FIRST
    conda:
        ENVIRONMENT
    resources:
        **study_needs(REGRET_SIZES, REGRET["replications"], block=500, jobs=AS_PUBLISHED_JOBS),
    params:
        **SAMPLING,
        **section("regret"),
        code=code_of("simulate.py", "studies.solver_2021:RegretAsPublished"),
    script:
        "../../scripts/simulate.py"


rule summarize_as_published:
    """Join the parts, and take the mean regret of each method and its standard error."""
    input:
        parts=part_files("regret_as_published", AS_PUBLISHED_JOBS),
        stale=if_stale("summarize_as_published", parts_by="simulate_as_published"),
    output:
        replications=replications_file("regret_as_published"),
        figure=f"{FIGURES}/figure7_as_published.csv",
    log:
        f"{LOGS}/summarize_as_published.log",
    priority: BEFORE_AUDIT
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        replications=REGRET["replications"],
        code=code_of("summarize_as_published.py"),
    script:
        "../../scripts/summarize_as_published.py"


rule plot_as_published:
    """Figure 7 as published, on the axes of the exact one."""
    input:
        data=figure_data("figure7_as_published"),
        stale=if_stale("plot_as_published"),
    output:
        **figure_files("Simulations", "figure7_as_published"),
    log:
        f"{LOGS}/plot_as_published.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        **figure_params("figure7_as_published"),
    script:
        "../../scripts/plot.py"


rule compare_solver_2021:
    """That solver against the exact fits: on Figure 7, also with its sign corrected, and on Tables 1-3."""
    input:
        point_mass=replications_file("point_mass"),
        filtering=replications_file("filtering"),
        regret=replications_file("regret"),
        tally=f"{RESULTS}/hockey/tally.csv",
        table1=f"{TABLES}/table1.csv",
        stale=if_stale("compare_solver_2021"),
    output:
        regret=f"{AUDIT}/solver2021_regret.csv",
        tables=f"{AUDIT}/solver2021_tables.csv",
    log:
        f"{LOGS}/compare_solver_2021.log",
    priority: BEFORE_AUDIT
    conda:
        ENVIRONMENT
    resources:
        **needs(max(500 * max(REGRET["sizes"]), 50 * REGRESSION_COUNTS)),
    params:
        **SAMPLING,
        point_mass=section("point_mass"),
        filtering=section("filtering"),
        regret=section("regret"),
        solver_2021=config["audit"]["solver_2021"],
        code=code_of("compare_solver_2021.py"),
    script:
        "../../scripts/compare_solver_2021.py"


rule ascend_minimax:
    """The paper's gradient ascent of the Bayes risk from seeded starts, and each rule's hockey errors."""
    input:
        tally=f"{RESULTS}/hockey/tally.csv",
        stale=if_stale("ascend_minimax"),
    output:
        starts=f"{AUDIT}/minimax_ascent.csv",
    log:
        f"{LOGS}/ascend_minimax.log",
    priority: LONG
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        seed=config["seed"],
        minimax_bound=config["hockey"]["minimax_bound"],
        minimax_ascent=config["audit"]["minimax_ascent"],
        code=code_of("ascend_minimax.py"),
    script:
        "../../scripts/ascend_minimax.py"
