# The compare study: any estimators under any priors; see docs/compare.md.

from poisson_eb.paper.runner.user_code import user_code_hashes

COMPARE = config["compare"]
USER_CODE = user_code_hashes(COMPARE["estimators"])


rule simulate_compare:
    """One job's share of the samples, each given to every estimator."""
    input:
        solver=SOLVER,
    output:
        replications=part_file("compare"),
    log:
        f"{LOGS}/simulate_compare/{{part}}-of-{{parts}}.log",
    priority: LONG
    resources:
        **study_needs(
            COMPARE["sizes"] * len(COMPARE["priors"]), COMPARE["replications"], 50, COMPARE["jobs"]
        ),
    params:
        **job(
            "simulate",
            "studies.compare:Compare",
            reads=USER_CODE,
            **SAMPLING,
            **section("compare"),
        ),
    shell:
        RUN


rule summarize_compare:
    """Each estimator's mean regret, and its paired difference from the first one's."""
    input:
        replications=replications_file("compare"),
    output:
        table=report(
            f"{SUPPLEMENTS}/compare.csv",
            caption=str(caption_file("compare_table")),
            category="Supplements",
            labels={"item": "Compare, as a table"},
        ),
    log:
        f"{LOGS}/summarize_compare.log",
    priority: AWAITED
    localrule: True
    resources:
        **needs(),
    params:
        **job(
            "summarize",
            "studies.compare_table:compare_table",
            priors=COMPARE["priors"],
            estimators=COMPARE["estimators"],
        ),
    shell:
        RUN


rule plot_compare:
    """Regret, coverage and length against the sample size, with a row for each prior."""
    input:
        data=f"{SUPPLEMENTS}/compare.csv",
    output:
        **figure_files("compare", "Supplements", SUPPLEMENTS),
    log:
        f"{LOGS}/plot_compare.log",
    priority: AWAITED
    localrule: True
    resources:
        **needs(),
    params:
        **job("plot_compare", **STYLE),
    shell:
        RUN


rule compare:
    """The table and the figure of the compare study, and nothing else."""
    input:
        rules.summarize_compare.output,
        rules.plot_compare.output,
