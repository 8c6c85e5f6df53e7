# The experiments that only the audit needs.

AUDIT = f"{RESULTS}/audit"
SUBSAMPLE = config["audit"]["algorithm1"]


rule compare_algorithm1:
    """The paper's Algorithm 1 against the exact fit. One job, since it compiles for itself."""
    input:
        solver=SOLVER,
        tally=f"{RESULTS}/hockey/tally.csv",
    output:
        hockey=f"{AUDIT}/algorithm1_hockey.csv",
        regret=f"{AUDIT}/algorithm1_regret.csv",
    log:
        f"{LOGS}/compare_algorithm1.log",
    priority: FIRST
    resources:
        **needs(),
    params:
        **job(
            "compare_algorithm1",
            regret=SAMPLING | section("regret"),
            subsample=SUBSAMPLE,
        ),
    shell:
        RUN


rule simulate_literal_filtering:
    """Table 3 with the paper's text taken literally."""
    input:
        solver=SOLVER,
    output:
        replications=replications_file("literal_filtering"),
    log:
        f"{LOGS}/simulate_literal_filtering.log",
    priority: LONG
    resources:
        **filtering_needs({**section("filtering"), **config["audit"]["literal_filtering"]}),
    params:
        **job(
            "simulate",
            "studies.filtering:Filtering",
            **SAMPLING,
            **{**section("filtering"), **config["audit"]["literal_filtering"]},
        ),
    shell:
        RUN


rule simulate_closeness:
    """The single samples of Figures 2 and 6, replicated."""
    input:
        solver=SOLVER,
        priors=f"{PRIORS}/uniform.jsonl",
    output:
        replications=replications_file("closeness"),
    log:
        f"{LOGS}/simulate_closeness.log",
    priority: AWAITED
    resources:
        **study_needs(
            [*config["uniform"]["sizes"], config["unbounded"]["n"]],
            config["audit"]["closeness"]["replications"],
            25,
        ),
    params:
        **job(
            "simulate_closeness",
            **SAMPLING,
            **config["audit"]["closeness"],
            uniform=section("uniform"),
            unbounded=section("unbounded"),
        ),
    shell:
        RUN


rule plot_evidence:
    """Figure 7 against the published plots, and the minimax rule against its neighbours."""
    input:
        audit=f"{AUDIT}/audit.csv",
        levels=f"{AUDIT}/figure7_levels.csv",
        shifts=f"{AUDIT}/solver2021_regret.csv",
        risk=f"{AUDIT}/minimax_risk.csv",
        ascents=f"{AUDIT}/minimax_ascent.csv",
    output:
        levels=list(figure_files("figure7_levels", "Audit", AUDIT).values()),
        risk=list(figure_files("minimax_risk", "Audit", AUDIT).values()),
        ascents=list(figure_files("minimax_ascent", "Audit", AUDIT).values()),
    log:
        f"{LOGS}/plot_evidence.log",
    priority: AWAITED
    localrule: True
    resources:
        **needs(),
    params:
        **job("plot_evidence", **STYLE),
    shell:
        RUN
