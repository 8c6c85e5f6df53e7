"""`fit_rates`: a DataFrame of counts in, and a DataFrame of estimates out."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from poisson_eb.rates import summary
from poisson_eb.rates.estimates import (
    COEFFICIENT_COLUMNS,
    ChunkEstimator,
    coefficients,
    column_names,
)
from poisson_eb.rates.frame_reader import FrameRows
from poisson_eb.rates.models import Model, fit_models
from poisson_eb.rates.sample import Group
from poisson_eb.rates.saved import own_names
from poisson_eb.rates.settings import Report, Settings, Wording
from poisson_eb.solver.result import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Names = str | Sequence[str] | None


def fit_rates(
    table: pd.DataFrame,
    count: str,
    *,
    exposure: str | None = None,
    covariates: Names = None,
    factors: Names = None,
    unit: Names = None,
    standardize: Names = None,
    by: Names = None,
    method: str = "smooth",
    frequency: str | None = None,
    at_most: str | None = None,
    truncated_below: int = 0,
) -> RatesFit:
    """Estimate the rate behind each count of a table, as `poisson-eb fit` does for a file.

    Each count is Poisson with mean θ e, for its exposure e. With covariates x, θ = exp(x′β) u, and
    the prior is that of u. [Rates by area](rates-tutorial.md) has a worked example.

    A row with a missing count, exposure, frequency, group or stratum is not fitted, and a warning
    names it. Unlike the command, this function looks for no rows of totals: drop them first.

    Parameters
    ----------
    table : DataFrame
        The other arguments name its columns, or levels of its index.
    count : str
        The counts; with `at_most`, the least that each can be.
    exposure : str, optional
        Population, time or the like, or a product of columns such as "people*years".
    covariates : str or list of str, optional
        Names, "log(NAME)" or "log1p(NAME)". Text, Boolean and categorical columns are factors.
        There may be 500 terms, which are numeric columns and levels of factors.
    factors : str or list of str, optional
        Covariates whose values are labels, even if they are numbers.
    unit : str or list of str, optional
        Sum the rows that agree in these columns, and estimate each such unit. A covariate must be
        constant within a unit, but one that names the exposure means the unit's sum of it.
    standardize : str or list of str, optional
        The columns that define strata, such as age and sex. θ is then the ratio of a unit's mean
        count to the count that it would expect at the strata's overall rates.
    by : str or list of str, optional
        Fit each group of rows that agree in these columns by itself.
    method : {"smooth", "npmle", "hellinger", "chi2"}
        The prior that gives the estimates, as in `fit_prior`. Intervals always come from a smooth
        one, and covariates need "smooth".
    frequency : str, optional
        How often each row was seen, or its weight.
    at_most : str, optional
        The greatest that each count can be, which may be infinite. It is missing, or equal to the
        count, where that is exact.
    truncated_below : int
        Units with a lower count are not in the table.

    Returns
    -------
    RatesFit
        Its `estimates()` is the table of results.

    Raises
    ------
    ValueError
        For a bad argument or cell, with its column and the row's index.

    Warns
    -----
    RuntimeWarning
        Wherever the command warns: of rows left out, of a rate that depends on the exposure, of
        collinear covariates and so on. `ConvergenceWarning` is one of these.

    Examples
    --------
    >>> import pandas as pd
    >>> import poisson_eb as eb
    >>> towns = pd.DataFrame({"cases": [1, 24, 19, 3, 30]}, index=list("ABCDE"))
    >>> towns["people"] = [900, 8000, 7000, 500, 9000]
    >>> fit = eb.fit_rates(towns, "cases", exposure="people")
    >>> fit.estimates(per=1000)[["crude", "estimate"]].round().loc[["A", "D"]]
       crude  estimate
    A    1.0       2.0
    D    6.0       4.0
    """
    if count is None:
        raise ValueError("count must name the column of counts")
    settings = Settings(
        count=_name(count, "count"),
        exposure=_name(exposure, "exposure"),
        frequency=_name(frequency, "frequency"),
        at_most=_name(at_most, "at_most"),
        by=_names(by, "by"),
        unit=_names(unit, "unit"),
        standardize=_names(standardize, "standardize"),
        covariates=_names(covariates, "covariates"),
        factors=_names(factors, "factors"),
        truncated_below=truncated_below,
        method=method,
        wording=Wording(in_python=True),
    )
    settings.check()
    rows = FrameRows(table, settings)
    dataset = rows.dataset
    _warn(dataset.notes + rows.notes())
    models, notes = fit_models(dataset.sample, dataset.settings, dataset.strata)
    _warn([*notes, *summary.doubts(models, dataset, are_saved=False)])
    return RatesFit._restored(models, own_names(settings, dataset.source), rows)


@dataclass(frozen=True, eq=False, repr=False)
class RatesFit:
    """The result of `fit_rates`. `print(fit)` gives the command's summary.

    Attributes
    ----------
    coefficients : DataFrame
        A row for each term, and with `by` for each group and term. `estimate` and `se` are β and
        its standard error: per unit of a numeric column, or for a level of a factor against the
        average row. `ratio` is exp(β), and `lower` and `upper` are its 95% limits.
    fits : dict
        The `Fit` of each group by name, or of the whole table under None. With covariates, its
        prior is that of θ for an average row.

    Examples
    --------
    >>> import pandas as pd
    >>> import poisson_eb as eb
    >>> roads = pd.DataFrame({"crashes": [1, 0, 2, 1, 7, 9, 6, 10], "lit": [1] * 4 + [0] * 4})
    >>> fit = eb.fit_rates(roads, "crashes", covariates="lit")
    >>> list(fit.coefficients), bool(fit.coefficients.loc["lit", "upper"] < 1)
    (['estimate', 'se', 'ratio', 'lower', 'upper'], True)
    >>> fit.fits[None].converged
    True
    """

    coefficients: pd.DataFrame
    fits: dict[Group, Fit]
    _models: Mapping[Group, Model] = field(kw_only=True)
    _settings: Settings = field(kw_only=True)  # with the table's own names for its columns
    _rows: FrameRows | None = field(kw_only=True)  # None for a fit that was loaded

    @classmethod
    def _restored(
        cls, models: Mapping[Group, Model], settings: Settings, rows: FrameRows | None = None
    ) -> RatesFit:
        terms = [(name, term) for name, model in models.items() for term in model.terms]
        index = pd.MultiIndex.from_tuples(terms, names=["group", "term"])
        table = pd.DataFrame(
            np.concatenate([coefficients(model, 0.95) for model in models.values()]),
            index if settings.by else index.get_level_values("term"),
            COEFFICIENT_COLUMNS,
        )
        fits = {name: model.fit for name, model in models.items()}
        settings = replace(settings, wording=Wording(in_python=True))
        return cls(table, fits, _models=models, _settings=settings, _rows=rows)

    def estimates(
        self,
        table: pd.DataFrame | None = None,
        *,
        level: float = 0.95,
        above: float | None = None,
        per: float | None = None,
    ) -> pd.DataFrame:
        """The estimate of each row's θ, with an interval.

        Parameters
        ----------
        table : DataFrame, optional
            Other rows to estimate under this fit, with the same columns. A level of a factor that
            the fit has not seen gets the average effect, with a warning.
        level : float
            The probability between `lower` and `upper`.
        above : float, optional
            Add `p_above`, the probability that θ exceeds this, in the unit of `estimate`.
        per : float, optional
            Give rates per so many units of exposure, and add the `crude` rate.

        Returns
        -------
        DataFrame
            The [command's columns](command-line.md#the-output), with the table's index. With
            `unit`, the index is the units, and their summed counts and exposures come first.

        Examples
        --------
        >>> import pandas as pd
        >>> import poisson_eb as eb
        >>> fit = eb.fit_rates(pd.DataFrame({"claims": [0, 0, 1, 2, 5, 9]}), "claims")
        >>> new = fit.estimates(pd.DataFrame({"claims": [3]}, index=["Ann"]), above=2)
        >>> list(new.index), list(new)
        (['Ann'], ['estimate', 'sd', 'lower', 'upper', 'p_above'])
        """
        rows, settings = self._applied(table, Report(level, False, above, per))
        estimator = ChunkEstimator(self._models, rows.dataset, settings)
        [(_, values, choice)] = map(estimator, rows.dataset.chunks())
        _warn(estimator.notes())
        result = pd.DataFrame(values[choice], rows.index, column_names(settings))
        for place, (name, sums) in enumerate(rows.sums().items()):
            result.insert(place, f"{name} (sum)" if name in result else name, sums)
        return result

    def plot(
        self,
        table: pd.DataFrame | None = None,
        *,
        level: float = 0.95,
        above: float | None = None,
        per: float | None = None,
    ) -> Figure:
        """Draw the fit, as [`--plot`](command-line.md#the-plot) does.

        Parameters
        ----------
        table : DataFrame, optional
            Other rows to show under this fit.
        level : float
            The probability of the intervals and of the funnel's inner limits.
        above : float, optional
            A threshold to mark, in the unit of the estimates.
        per : float, optional
            Show rates per so many units of exposure.

        Returns
        -------
        Figure
            Matplotlib's, whose `savefig` writes it. It is not registered with pyplot.

        Examples
        --------
        >>> import pandas as pd
        >>> import poisson_eb as eb
        >>> fit = eb.fit_rates(pd.DataFrame({"claims": [0, 0, 1, 2, 5, 9]}), "claims")
        >>> [axes.get_title() for axes in fit.plot().axes]
        ['Fitted prior', 'Observed and fitted', 'Shrinkage']
        """
        from poisson_eb.rates.plot import draw_fit

        rows, settings = self._applied(table, Report(level, False, above, per))
        return draw_fit(self._models, rows.dataset, settings)

    def __str__(self) -> str:
        if self._rows is None:
            return "\n".join([repr(self), *summary.coefficient_lines(self._models, self._settings)])
        return "\n".join(summary.summary(self._models, self._rows.dataset))

    def __repr__(self) -> str:
        method = next(iter(self.fits.values())).method
        groups = f" in {len(self.fits):,} group(s)" if self._settings.by else ""
        return (
            f"<{method} fit of {self._settings.count!r}{groups}, {len(self.coefficients)} term(s)>"
        )

    def _applied(self, table: pd.DataFrame | None, report: Report) -> tuple[FrameRows, Settings]:
        """The rows to estimate, which are the fitted ones unless a table is given."""
        replace(self._settings, report=report).check()
        if table is not None:
            rows = FrameRows(table, self._settings, self._models)
            doubts = summary.doubts(self._models, rows.dataset, are_saved=True)
            _warn([*rows.dataset.notes, *doubts], stacklevel=4)
        elif self._rows is None:
            raise ValueError("a saved fit holds no rows: pass the table to estimate")
        else:
            rows = self._rows
        return rows, replace(rows.dataset.settings, report=report)


def _name(given: object, argument: str) -> str | None:
    if given is not None and not isinstance(given, Hashable):
        raise ValueError(f"{argument} must be the name of a column, not a {type(given).__name__}")
    return None if given is None else str(given)


def _names(given: object, argument: str) -> tuple[str, ...]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        given = [] if given is None else [given]
    return tuple(dict.fromkeys(str(_name(name, argument)) for name in given))


def _warn(notes: Iterable[str | Warning], stacklevel: int = 3) -> None:
    for note in notes:
        warnings.warn(
            RuntimeWarning(note) if isinstance(note, str) else note, stacklevel=stacklevel
        )
