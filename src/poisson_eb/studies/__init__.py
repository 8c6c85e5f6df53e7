"""The two studies that the docs teach, under their released names; see `paper.studies`."""
