# Figure 1: the least favourable prior for the hockey data.


rule solve_minimax:
    """The prior, and the risk curve of its Bayes rule."""
    output:
        prior=f"{PRIORS}/minimax.jsonl",
        atoms=f"{FIGURES}/figure1.csv",
        risk=f"{FIGURES}/figure1_risk.csv",
    log:
        f"{LOGS}/solve_minimax.log",
    priority: AWAITED
    resources:
        **needs(),
    params:
        **job("solve_minimax", bound=config["hockey"]["minimax_bound"]),
    shell:
        RUN


rule plot_figure1:
    """The least favourable prior and its risk curve."""
    input:
        data=f"{FIGURES}/figure1.csv",
        risk=f"{FIGURES}/figure1_risk.csv",
    output:
        **figure_files("figure1", "Hockey"),
    log:
        f"{LOGS}/plot_figure1.log",
    localrule: True
    resources:
        **needs(),
    params:
        **job("plot", "figures.curves:least_favorable_figure", **STYLE),
    shell:
        RUN
