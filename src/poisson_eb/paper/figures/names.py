"""What methods and seasons are called in figures and tables."""

#: In the order of the paper's tables.
METHOD_NAMES = {
    "bayes": "Bayes (oracle)",
    "robbins": "Robbins",
    "minimax": "Minimax",
    "naive": "Naive",
    "hellinger": "Minimum H²",
    "npmle": "NPMLE",
    "chi2": "Minimum χ²",
}

FILTER_NAMES = {
    "naive": "Without filtering",
    "hellinger": "H² filter",
    "npmle": "NPMLE filter",
    "chi2": "χ² filter",
}

QUICK_NOTE = "Quick run with few replications: not the paper's results."


def season_name(year: int) -> str:
    """2017–18 for the season that ends in 2018."""
    return f"{year - 1}–{year % 100:02d}"
