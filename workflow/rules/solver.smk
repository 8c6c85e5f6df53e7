# Compiling the solver, and the record of what it has fitted.


rule compile_solver:
    """Compile once; every rule that fits waits for this and then loads from the cache."""
    output:
        marker=SOLVER,
    log:
        f"{LOGS}/compile_solver.log",
    priority: FIRST
    resources:
        **needs(),
    params:
        **job("compile_solver"),
    shell:
        RUN


rule summarize_fits:
    """The number of fits and the worst optimality gap of each study."""
    input:
        priors=collect(f"{PRIORS}/{{study}}.jsonl", study=["hockey", "uniform", "unbounded"]),
        replications=[replications_file(study) for study in ["point_mass", "filtering", "regret"]],
    output:
        summary=f"{RESULTS}/fits.csv",
    log:
        f"{LOGS}/summarize_fits.log",
    priority: AWAITED
    localrule: True
    resources:
        **needs(),
    params:
        **job("summarize", "studies.results:fit_counts"),
    shell:
        RUN
