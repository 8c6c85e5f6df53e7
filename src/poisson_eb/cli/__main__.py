"""``python -m poisson_eb.cli`` is ``poisson-eb``."""

from poisson_eb.cli import main

raise SystemExit(main())
