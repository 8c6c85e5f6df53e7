"""The files that version 0.1.0 wrote mean today what they meant then."""

import pytest
import yaml
from snakemake.utils import update_config
from support.shared_files import ROOT

import poisson_eb as eb
from poisson_eb.paper.runner.config import check_config

RELEASED = ROOT / "tests/data/released-0.1.0"


def test_the_saved_fit_loads_to_the_last_bit():
    prior = eb.Prior(
        [1.0463718791916812, 8.90848209233157], [0.8493636282843766, 0.15063637171562344]
    )
    expected = eb.Fit(prior, "hellinger", 0.0, True, 7, -21.85556009168132, 10.0, 1e-9, "newton")
    assert eb.load_fit(RELEASED / "fit.json") == expected


def test_the_same_counts_still_give_the_saved_fit():
    saved = eb.load_fit(RELEASED / "fit.json")
    fit = eb.fit_prior([0, 0, 1, 1, 2, 3, 7, 9, 12], "hellinger", upper=10)
    assert fit.prior.atoms == pytest.approx(saved.prior.atoms)
    assert fit.prior.weights == pytest.approx(saved.prior.weights)


def settings(config, above=()):
    for key, value in config.items():
        if isinstance(value, dict):
            yield from settings(value, (*above, key))
        elif key != "format":
            yield (*above, key), value


def test_the_config_is_accepted_with_every_setting_kept():
    released = yaml.safe_load((RELEASED / "config.yaml").read_text(encoding="utf-8"))
    config = yaml.safe_load((ROOT / "config.yaml").read_text(encoding="utf-8"))
    update_config(config, released)  # as --configfile does
    checked = check_config(config, ROOT / "workflow/schemas/config.schema.yaml")
    assert dict(settings(released)).items() <= dict(settings(checked)).items()
