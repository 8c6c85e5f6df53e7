# The hockey tally: the bundled one, or one made from the site or from saved files.

from poisson_eb.paper.hockey.sources import check_source

SEASONS = {which: config["hockey"][which] for which in ("past", "future")}
SEASON_SOURCE = config["hockey"]["source"]
BUNDLED_TALLY = str(ROOT / "workflow/resources/hockey_tally.csv")
SEASON_OUTPUTS = {
    "tally": f"{RESULTS}/hockey/tally.csv",
    "left_out": f"{RESULTS}/hockey/left_out.csv",
    "differences": f"{RESULTS}/hockey/tally_differences.csv",
    "summary": f"{RESULTS}/hockey/seasons.txt",
}
SEASON_RESULTS = list(SEASON_OUTPUTS.values())

try:
    SEASON_FILES = check_source(config["hockey"], BUNDLED_TALLY)
except ValueError as error:
    raise WorkflowError(f"config: {error}") from None

# The user's own files, which a module's `prefix:` must not move.
SEASON_FILES = OWN_SEASON_FILES = {which: local(path) for which, path in SEASON_FILES.items()}

if SEASON_SOURCE == "bundled":

    rule copy_tally:
        """Take the tally that the project ships."""
        input:
            bundled=BUNDLED_TALLY,
        output:
            **SEASON_OUTPUTS,
        log:
            f"{LOGS}/copy_tally.log",
        priority: FIRST
        localrule: True
        resources:
            **needs(),
        params:
            **job("copy_tally"),
        shell:
            RUN


if SEASON_SOURCE == "web":
    SEASON_FILES = {
        which: f"{RESULTS}/hockey/pages/NHL_{year}_skaters.html" for which, year in SEASONS.items()
    }

    rule download_seasons:
        """Download the two seasons' pages, unless they are kept in downloads/.

        One job fetches both, so that nothing more is asked of a site that has just refused. The
        outputs are copies, since Snakemake deletes outputs before a rerun and after a failure.
        """
        output:
            pages=list(SEASON_FILES.values()),
            records=[page.removesuffix(".html") + ".json" for page in SEASON_FILES.values()],
        log:
            f"{LOGS}/download_seasons.log",
        priority: FIRST
        retries: 0  # whatever the profile says: the job retries by itself, and heeds a refusal
        localrule: True
        resources:
            **needs(),
        params:
            **job(
                "download_seasons",
                base_url=config["hockey"]["base_url"],
                years=list(SEASONS.values()),
                store="downloads/hockey",
            ),
        shell:
            RUN


if SEASON_SOURCE != "bundled":

    rule parse_season:
        """Reduce a season's file to one row a skater."""
        input:
            season=lambda wildcards: SEASON_FILES[wildcards.which],
        output:
            skaters=f"{RESULTS}/hockey/skaters_{{which,past|future}}.csv",
        log:
            f"{LOGS}/parse_season_{{which}}.log",
        priority: FIRST
        localrule: True
        resources:
            **needs(),
        params:
            **job("parse_season", seasons=SEASONS),
        shell:
            RUN

    rule pair_seasons:
        """Tally the players of both seasons, list the rest, and compare with the bundled tally."""
        input:
            past=f"{RESULTS}/hockey/skaters_past.csv",
            future=f"{RESULTS}/hockey/skaters_future.csv",
            bundled=BUNDLED_TALLY,
        output:
            **SEASON_OUTPUTS,
        log:
            f"{LOGS}/pair_seasons.log",
        priority: FIRST
        localrule: True
        resources:
            **needs(),
        params:
            **job("pair_seasons", **SEASONS),
        shell:
            RUN
