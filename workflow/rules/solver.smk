# Compiling the solver, and the record of what it has fitted.


rule compile_solver:
    """Compile once; every rule that fits waits for this and then loads from the cache."""
    input:
        stale=if_stale("compile_solver"),
    output:
        marker=SOLVER_COMPILED,
    log:
        f"{LOGS}/compile_solver.log",
    priority: FIRST
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        code=code_of("compile_solver.py"),
    script:
        "../../scripts/compile_solver.py"


rule summarize_fits:
    """The number of fits and the worst optimality gap of each study."""
    input:
        priors=in_results(registry.fit_records()["priors"]),
        replications=in_results(registry.fit_records()["replications"]),
        stale=if_stale("summarize_fits"),
    output:
        summary=f"{RESULTS}/fits.csv",
    log:
        f"{LOGS}/summarize_fits.log",
    priority: BEFORE_AUDIT
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        code=code_of("summarize.py", "studies.summary:fit_counts"),
    script:
        "../../scripts/summarize.py"
