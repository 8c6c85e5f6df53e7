# The compare study: any estimators under any priors; see docs/compare.md.

from poisson_eb.paper.runner.user_code import user_code_hashes, user_packages

COMPARE = config["compare"]
USER_CODE = user_code_hashes(COMPARE["estimators"])


rule simulate_compare:
    """One job's share of the samples, each given to every estimator."""
    input:
        solver=SOLVER_COMPILED,
        own_files=lambda wildcards: [local(file) for file in USER_CODE],
        stale=if_stale("simulate_compare"),
    output:
        part=part_file("compare"),
    log:
        f"{LOGS}/simulate_compare/{{part}}-of-{{parts}}.log",
    priority: LONG
    conda:
        ENVIRONMENT
    resources:
        **study_needs(
            COMPARE["sizes"] * len(COMPARE["priors"]),
            COMPARE["replications"],
            block=50,
            jobs=COMPARE["jobs"],
        ),
    params:
        **SAMPLING,
        **section("compare"),
        code=code_of("simulate_compare.py", packages=user_packages(COMPARE["estimators"])),
    script:
        "../../scripts/simulate_compare.py"


rule summarize_compare:
    """Each estimator's mean regret, and its paired difference from the first one's."""
    input:
        replications=replications_file("compare"),
        stale=if_stale("summarize_compare"),
    output:
        table=reported(
            f"{SUPPLEMENTS}/compare.csv", "Supplements", "compare_table", "Compare, as a table"
        ),
    log:
        f"{LOGS}/summarize_compare.log",
    priority: BEFORE_AUDIT
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        entries=Escaped(priors=COMPARE["priors"], estimators=COMPARE["estimators"]),
        code=code_of("summarize_compare.py"),
    script:
        "../../scripts/summarize_compare.py"


rule plot_compare:
    """Regret, coverage and length against the sample size, with a row for each prior."""
    input:
        data=figure_data("compare"),
        stale=if_stale("plot_compare"),
    output:
        **figure_files("Supplements", "compare"),
    log:
        f"{LOGS}/plot_compare.log",
    priority: BEFORE_AUDIT
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        **figure_params("compare"),
    script:
        "../../scripts/plot.py"


rule compare:
    """The table and the figure of the compare study, and nothing else."""
    input:
        rules.summarize_compare.output,
        rules.plot_compare.output,
