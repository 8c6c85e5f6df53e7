# Figures 3 and 4, Tables 1 and 4: from the tally of two seasons to predictions.


rule fit_hockey:
    """Predict the future season by every method, for all players and for each position."""
    input:
        solver=SOLVER_COMPILED,
        tally=f"{RESULTS}/hockey/tally.csv",
        minimax=f"{PRIORS}/minimax.jsonl",
        stale=if_stale("fit_hockey"),
    output:
        priors=f"{PRIORS}/hockey.jsonl",
        notes=f"{RESULTS}/hockey/notes.csv",
        table1=f"{TABLES}/table1.csv",
        table4=f"{TABLES}/table4.csv",
        figure3=f"{FIGURES}/figure3.csv",
        figure4=f"{FIGURES}/figure4.csv",
    log:
        f"{LOGS}/fit_hockey.log",
    priority: BEFORE_AUDIT
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        tol=config["solver"]["tol"],
        min_players=config["hockey"]["min_players"],
        code=code_of("fit_hockey.py"),
    script:
        "../../scripts/fit_hockey.py"


rule plot_figure3:
    """Predictions for all players."""
    input:
        data=figure_data("figure3"),
        stale=if_stale("plot_figure3"),
    output:
        **figure_files("Hockey", "figure3"),
    log:
        f"{LOGS}/plot_figure3.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        **figure_params("figure3"),
    script:
        "../../scripts/plot.py"


rule plot_figure4:
    """Predictions by position."""
    input:
        data=figure_data("figure4"),
        stale=if_stale("plot_figure4"),
    output:
        **figure_files("Hockey", "figure4"),
    log:
        f"{LOGS}/plot_figure4.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        **figure_params("figure4"),
    script:
        "../../scripts/plot.py"


rule format_table1:
    """Prediction errors for all players."""
    input:
        data=table_data("table1"),
        stale=if_stale("format_table1"),
    output:
        **table_files("Hockey", "table1"),
    log:
        f"{LOGS}/format_table1.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        **table_params("table1"),
    script:
        "../../scripts/format_table.py"


rule format_table4:
    """Prediction errors by position."""
    input:
        data=table_data("table4"),
        stale=if_stale("format_table4"),
    output:
        **table_files("Hockey", "table4"),
    log:
        f"{LOGS}/format_table4.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        **table_params("table4"),
    script:
        "../../scripts/format_table.py"
