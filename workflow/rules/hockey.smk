# Figures 3 and 4, Tables 1 and 4: from the tally of two seasons to predictions.


rule fit_hockey:
    """Predict the future season by every method, for all players and for each position."""
    input:
        solver=SOLVER,
        tally=f"{RESULTS}/hockey/tally.csv",
        minimax=f"{PRIORS}/minimax.jsonl",
    output:
        priors=f"{PRIORS}/hockey.jsonl",
        notes=f"{RESULTS}/hockey/notes.csv",
        table1=f"{TABLES}/table1.csv",
        table4=f"{TABLES}/table4.csv",
        figure3=f"{FIGURES}/figure3.csv",
        figure4=f"{FIGURES}/figure4.csv",
    log:
        f"{LOGS}/fit_hockey.log",
    priority: AWAITED
    resources:
        **needs(),
    params:
        **job(
            "fit_hockey", tol=config["solver"]["tol"], min_players=config["hockey"]["min_players"]
        ),
    shell:
        RUN


rule plot_figure3:
    """Predictions for all players."""
    input:
        data=f"{FIGURES}/figure3.csv",
        notes=f"{RESULTS}/hockey/notes.csv",
    output:
        **figure_files("figure3", "Hockey"),
    log:
        f"{LOGS}/plot_figure3.log",
    localrule: True
    resources:
        **needs(),
    params:
        **job(
            "plot",
            "figures.estimates:hockey_figure",
            topics=["past"],
            past=config["hockey"]["past"],
            future=config["hockey"]["future"],
            **STYLE,
        ),
    shell:
        RUN


rule plot_figure4:
    """Predictions by position."""
    input:
        data=f"{FIGURES}/figure4.csv",
        notes=f"{RESULTS}/hockey/notes.csv",
        errors=f"{TABLES}/table4.csv",
    output:
        **figure_files("figure4", "Hockey"),
    log:
        f"{LOGS}/plot_figure4.log",
    localrule: True
    resources:
        **needs(),
    params:
        **job(
            "plot",
            "figures.estimates:positions_figure",
            topics=["past", "players"],
            past=config["hockey"]["past"],
            future=config["hockey"]["future"],
            **STYLE,
        ),
    shell:
        RUN


rule format_table1:
    """Prediction errors for all players."""
    input:
        data=f"{TABLES}/table1.csv",
        notes=f"{RESULTS}/hockey/notes.csv",
    output:
        **table_files("table1", "Hockey"),
    log:
        f"{LOGS}/format_table1.log",
    localrule: True
    resources:
        **needs(),
    params:
        **job("format_table", caption=caption("table1"), quick=config["quick"]),
    shell:
        RUN


rule format_table4:
    """Prediction errors by position."""
    input:
        data=f"{TABLES}/table4.csv",
        notes=f"{RESULTS}/hockey/notes.csv",
    output:
        **table_files("table4", "Hockey"),
    log:
        f"{LOGS}/format_table4.log",
    localrule: True
    resources:
        **needs(),
    params:
        **job("format_table", caption=caption("table4"), quick=config["quick"]),
    shell:
        RUN
