# Figure 1: the least favourable prior for the hockey data.


rule solve_minimax:
    """The prior, and the risk curve of its Bayes rule."""
    input:
        stale=if_stale("solve_minimax"),
    output:
        prior=f"{PRIORS}/minimax.jsonl",
        atoms=f"{FIGURES}/figure1.csv",
        risk=f"{FIGURES}/figure1_risk.csv",
    log:
        f"{LOGS}/solve_minimax.log",
    priority: BEFORE_AUDIT
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        bound=config["hockey"]["minimax_bound"],
        code=code_of("solve_minimax.py"),
    script:
        "../../scripts/solve_minimax.py"


rule plot_figure1:
    """The least favourable prior and its risk curve."""
    input:
        data=figure_data("figure1"),
        stale=if_stale("plot_figure1"),
    output:
        **figure_files("Hockey", "figure1"),
    log:
        f"{LOGS}/plot_figure1.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        **figure_params("figure1"),
    script:
        "../../scripts/plot.py"
