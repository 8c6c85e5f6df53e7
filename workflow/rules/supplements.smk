# Supplements: what the paper proves but does not run. The median rule is made with the audit.

SUPPLEMENTS = f"{RESULTS}/supplements"


rule simulate_rates:
    """Hellinger error and regret against n, for Theorems 2 and 3."""
    input:
        solver=SOLVER,
    output:
        replications=replications_file("rates"),
        summary=f"{SUPPLEMENTS}/rates.csv",
        labels=f"{SUPPLEMENTS}/rates_priors.csv",
    log:
        f"{LOGS}/simulate_rates.log",
    priority: LONG
    resources:
        **needs(),
    params:
        **job("simulate_rates", **SAMPLING, **section("rates")),
    shell:
        RUN


rule simulate_joint_regret:
    """The joint fit of Section 6 against column-wise fits and Robbins' rule."""
    input:
        solver=SOLVER,
    output:
        summary=f"{SUPPLEMENTS}/joint_regret.csv",
    log:
        f"{LOGS}/simulate_joint_regret.log",
    priority: LONG
    resources:
        **needs(),
    params:
        **job("simulate_joint_regret", **SAMPLING, **section("joint_regret")),
    shell:
        RUN


rule plot_supplements:
    """The rates, and the regret in two dimensions."""
    input:
        rates=f"{SUPPLEMENTS}/rates.csv",
        labels=f"{SUPPLEMENTS}/rates_priors.csv",
        joint_regret=f"{SUPPLEMENTS}/joint_regret.csv",
    output:
        rates=list(figure_files("rates", "Supplements", SUPPLEMENTS).values()),
        joint_regret=list(figure_files("joint_regret", "Supplements", SUPPLEMENTS).values()),
    log:
        f"{LOGS}/plot_supplements.log",
    priority: AWAITED
    localrule: True
    resources:
        **needs(),
    params:
        **job("plot_supplements", **STYLE),
    shell:
        RUN
