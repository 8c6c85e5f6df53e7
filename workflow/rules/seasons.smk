# The hockey tally: the bundled one, or one made from the site or from saved files.

from poisson_eb.paper.hockey.tally import check_source
from poisson_eb.paper.runner.location import BUNDLED_TALLY

SEASONS = {which: config["hockey"][which] for which in ("past", "future")}
SEASON_SOURCE = config["hockey"]["source"]
SEASON_OUTPUTS = {
    "tally": f"{RESULTS}/hockey/tally.csv",
    "left_out": f"{RESULTS}/hockey/left_out.csv",
    "differences": f"{RESULTS}/hockey/tally_differences.csv",
    "summary": f"{RESULTS}/hockey/seasons.txt",
}

try:
    OWN_SEASONS = check_source(config["hockey"], str(ROOT / BUNDLED_TALLY))
except ValueError as error:
    raise WorkflowError(f"config: {error}") from None

# The user's own files, which a module's `prefix:` must not move.
OWN_SEASONS = {which: local(path) for which, path in OWN_SEASONS.items()}
PAGES = {}

if SEASON_SOURCE == "bundled":

    rule copy_tally:
        """Take the tally that the project ships."""
        input:
            stale=if_stale("copy_tally"),
        output:
            **SEASON_OUTPUTS,
        log:
            f"{LOGS}/copy_tally.log",
        priority: FIRST
        localrule: True
        conda:
            ENVIRONMENT
        resources:
            **needs(),
        params:
            code=code_of("copy_tally.py", reads=[BUNDLED_TALLY]),
        script:
            "../../scripts/copy_tally.py"


if SEASON_SOURCE == "web":
    PAGES = {
        which: f"{RESULTS}/hockey/pages/NHL_{year}_skaters.html" for which, year in SEASONS.items()
    }

    rule download_seasons:
        """Download the two seasons' pages, unless they are kept in downloads/.

        One job fetches both, so that nothing more is asked of a site that has just refused. The
        outputs are copies, since Snakemake deletes outputs before a rerun and after a failure.
        """
        input:
            stale=if_stale("download_seasons"),
        output:
            pages=list(PAGES.values()),
            records=[page.removesuffix(".html") + ".json" for page in PAGES.values()],
        log:
            f"{LOGS}/download_seasons.log",
        priority: FIRST
        retries: 0  # whatever the profile says: the job retries by itself, and heeds a refusal
        localrule: True
        conda:
            ENVIRONMENT
        resources:
            **needs(),
        params:
            base_url=config["hockey"]["base_url"],
            years=list(SEASONS.values()),
            code=code_of("download_seasons.py"),
        script:
            "../../scripts/download_seasons.py"


if SEASON_SOURCE != "bundled":

    rule parse_season:
        """Reduce a season's file to one row a skater."""
        input:
            page=lambda wildcards: PAGES.get(wildcards.which, []),
            own_files=lambda wildcards: OWN_SEASONS.get(wildcards.which, []),
            stale=if_stale("parse_season"),
        output:
            skaters=f"{RESULTS}/hockey/skaters_{{which,past|future}}.csv",
        log:
            f"{LOGS}/parse_season_{{which}}.log",
        priority: FIRST
        localrule: True
        conda:
            ENVIRONMENT
        resources:
            **needs(),
        params:
            seasons=SEASONS,
            code=code_of("parse_season.py"),
        script:
            "../../scripts/parse_season.py"

    rule pair_seasons:
        """Tally the players of both seasons, list the rest, and compare with the bundled tally."""
        input:
            past=f"{RESULTS}/hockey/skaters_past.csv",
            future=f"{RESULTS}/hockey/skaters_future.csv",
            stale=if_stale("pair_seasons"),
        output:
            **SEASON_OUTPUTS,
        log:
            f"{LOGS}/pair_seasons.log",
        priority: FIRST
        localrule: True
        conda:
            ENVIRONMENT
        resources:
            **needs(),
        params:
            **SEASONS,
            code=code_of("pair_seasons.py", reads=[BUNDLED_TALLY]),
        script:
            "../../scripts/pair_seasons.py"
