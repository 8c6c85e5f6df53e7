# The experiments that only the audit needs.

LITERAL_FILTERING = section("filtering") | config["audit"]["literal_filtering"]
EVIDENCE_FIGURES = ["figure7_levels", "minimax_risk", "minimax_ascent"]


rule compare_algorithm1:
    """The paper's Algorithm 1 against the exact fit. One job, since it compiles for itself."""
    input:
        solver=SOLVER_COMPILED,
        tally=f"{RESULTS}/hockey/tally.csv",
        stale=if_stale("compare_algorithm1"),
    output:
        hockey=f"{AUDIT}/algorithm1_hockey.csv",
        regret=f"{AUDIT}/algorithm1_regret.csv",
    log:
        f"{LOGS}/compare_algorithm1.log",
    priority: FIRST
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        regret=SAMPLING | section("regret"),
        subsample=config["audit"]["algorithm1"],
        code=code_of("compare_algorithm1.py"),
    script:
        "../../scripts/compare_algorithm1.py"


rule simulate_literal_filtering:
    """Table 3 with the paper's text taken literally."""
    input:
        solver=SOLVER_COMPILED,
        stale=if_stale("simulate_literal_filtering"),
    output:
        replications=replications_file("literal_filtering"),
    log:
        f"{LOGS}/simulate_literal_filtering.log",
    priority: LONG
    conda:
        ENVIRONMENT
    resources:
        **filtering_needs(LITERAL_FILTERING),
    params:
        **SAMPLING,
        **LITERAL_FILTERING,
        code=code_of("simulate.py", "studies.filtering:Filtering"),
    script:
        "../../scripts/simulate.py"


rule simulate_closeness:
    """The single samples of Figures 2 and 6, replicated."""
    input:
        solver=SOLVER_COMPILED,
        priors=f"{PRIORS}/uniform.jsonl",
        stale=if_stale("simulate_closeness"),
    output:
        replications=replications_file("closeness"),
    log:
        f"{LOGS}/simulate_closeness.log",
    priority: BEFORE_AUDIT
    conda:
        ENVIRONMENT
    resources:
        **study_needs(
            [*config["uniform"]["sizes"], config["unbounded"]["n"]],
            config["audit"]["closeness"]["replications"],
            block=25,
        ),
    params:
        **SAMPLING,
        **config["audit"]["closeness"],
        uniform=section("uniform"),
        unbounded=section("unbounded"),
        code=code_of("simulate_closeness.py"),
    script:
        "../../scripts/simulate_closeness.py"


rule plot_evidence:
    """Figure 7 against the published plots, and the minimax rule against its neighbours."""
    input:
        data=figure_data(*EVIDENCE_FIGURES),
        stale=if_stale("plot_evidence"),
    output:
        **figure_files("Audit", *EVIDENCE_FIGURES),
    log:
        f"{LOGS}/plot_evidence.log",
    priority: BEFORE_AUDIT
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        **figure_params(*EVIDENCE_FIGURES),
    script:
        "../../scripts/plot.py"
