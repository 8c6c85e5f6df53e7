# Supplements: what the paper proves but does not run. The median rule is made with the audit.


rule simulate_rates:
    """Hellinger error and regret against n, for Theorems 2 and 3."""
    input:
        solver=SOLVER_COMPILED,
        stale=if_stale("simulate_rates"),
    output:
        replications=replications_file("rates"),
        summary=f"{SUPPLEMENTS}/rates.csv",
        labels=f"{SUPPLEMENTS}/rates_priors.csv",
    log:
        f"{LOGS}/simulate_rates.log",
    priority: LONG
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        **SAMPLING,
        **section("rates"),
        code=code_of("simulate_rates.py"),
    script:
        "../../scripts/simulate_rates.py"


rule simulate_joint_regret:
    """The joint fit of Section 6 against column-wise fits and Robbins' rule."""
    input:
        solver=SOLVER_COMPILED,
        stale=if_stale("simulate_joint_regret"),
    output:
        summary=f"{SUPPLEMENTS}/joint_regret.csv",
    log:
        f"{LOGS}/simulate_joint_regret.log",
    priority: LONG
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        **SAMPLING,
        **section("joint_regret"),
        code=code_of("simulate_joint_regret.py"),
    script:
        "../../scripts/simulate_joint_regret.py"


rule plot_supplements:
    """The rates, and the regret in two dimensions."""
    input:
        data=figure_data("rates", "joint_regret"),
        stale=if_stale("plot_supplements"),
    output:
        **figure_files("Supplements", "rates", "joint_regret"),
    log:
        f"{LOGS}/plot_supplements.log",
    priority: BEFORE_AUDIT
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        **figure_params("rates", "joint_regret"),
    script:
        "../../scripts/plot.py"
