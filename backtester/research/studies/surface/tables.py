"""The surface study's tables."""

from itertools import pairwise

import numpy as np
import pandas as pd

from backtester.reports import charts
from backtester.reports.document import Section
from backtester.reports.formatting import number
from backtester.research.studies.surface.sample import Sample, dynamic_model
from backtester.research.studies.surface.scores import Scores
from backtester.volatility.surfaces.dynamic import FEWEST_DAYS
from backtester.volatility.surfaces.least_squares import nested_fits
from backtester.volatility.surfaces.parametric import TERM_COUNTS, TERMS, polynomial_terms

_MATURITIES = ["1-30 days", "31-60 days", "61-90 days", "over 90 days"]


def _maturity(years: pd.Series) -> pd.Series:
    return pd.cut((years * 365).round(), [-1, 30, 60, 90, np.inf], labels=_MATURITIES)


def term_structure(sample: Sample) -> pd.DataFrame:
    """For each day and expiry: the IV at the money, and its slope in ln(K/F) there."""
    rows = [
        np.array([np.full(len(day.at_the_money.years), day.number), *day.at_the_money])
        for day in sample.days
    ]
    return pd.DataFrame(np.hstack(rows).T, columns=["day", "years", "level", "slope"])


def findings(terms: pd.DataFrame) -> Section:
    by_day = terms.groupby("day")
    ends = by_day.first(), by_day.last()
    nearest, furthest = (end[by_day.size() > 1] for end in ends)
    sloped = terms.dropna(subset="slope").groupby("day")["slope"]
    steeper = (sloped.first().abs() > sloped.last().abs())[sloped.size() > 1]
    claims = {
        "IV rises with the strike at the money": (terms["slope"].dropna() > 0, "smiles"),
        "IV falls from one expiry to the next": (by_day["level"].diff().dropna() < 0, "pairs"),
        "IV is lower at the last expiry than at the first": (
            furthest["level"] < nearest["level"],
            "days",
        ),
        "The first expiry's smile is steeper than the last's": (steeper, "days"),
    }
    rows = [(holds.sum(), len(holds), unit, holds.mean()) for holds, unit in claims.values()]
    table = pd.DataFrame(
        rows, pd.Index(list(claims), name="claim"), ["true in", "of", "cases", "share"]
    )
    note = "What Chen found for VIX options, counted on each day's quotes nearest the forward."
    return Section("The smile's shape", note, table, {"share": ".0%"})


def model_comparison(scores: Scores) -> Section:
    note = (
        "Means over days. Fit IV, next IV and next price are root mean square errors. Butterfly "
        "and calendar are the shares of expiries where the fit allows that arbitrage. "
    )
    if scores.forecast_days:
        note += (
            f"The next day's quotes, on {scores.forecast_days:,} days, are priced from the day "
            "before's surface and their own forwards; inside is the share priced between bid "
            "and ask."
        )
    else:
        note += "Next-day errors need two days in a row."
    formats = dict.fromkeys(["butterfly", "calendar", "inside"], ".0%")
    formats |= dict.fromkeys(["fit IV", "next IV"], ".2%")
    formats |= {"adj. R2": ".3f", "next price": ".3f"}
    return Section("Fit and next-day error", note, scores.table, formats)


def by_moneyness_and_maturity(sample: Sample, edges: list[float]) -> Section:
    quotes = sample.quotes
    between = [f"{low:g} to {high:g}" for low, high in pairwise(edges)]
    labels = [f"up to {edges[0]:g}", *between, f"over {edges[-1]:g}"]
    bands = pd.cut(quotes["moneyness"], [-np.inf, *edges, np.inf], labels=labels).rename("M")
    cells = quotes.groupby([bands, _maturity(quotes["years"]).rename("maturity")], observed=True)
    table = cells["iv"].agg(quotes="size", mean="mean", sd="std")
    texts = [
        f"{mean:.1%} ({number(sd, '.1%')}) {count:,}" for count, mean, sd in table.itertuples(False)
    ]
    shown = pd.Series(texts, table.index).unstack(fill_value="-")
    chart = charts.heat_map(
        "Mean IV", table["mean"].unstack().T, "moneyness M", signed=False, text=".1%"
    )
    note = "Each cell is the mean, the standard deviation and the number of quotes."
    return Section(
        "IV by moneyness and maturity",
        note,
        table,
        shown=shown.set_axis(shown.columns.astype(str), axis=1),
        charts=[chart],
    )


def by_maturity(terms: pd.DataFrame) -> Section:
    groups = terms.groupby(_maturity(terms["years"]).rename("maturity"), observed=True)
    table = groups.agg(smiles=("level", "size"), level=("level", "mean"), slope=("slope", "median"))
    table = table.rename(columns={"level": "at the money"})
    note = "The mean IV at the forward, and the median slope of IV in ln(K/F) there."
    return Section("Term structure", note, table, {"at the money": ".1%", "slope": "+.3f"})


def pooled_coefficients(sample: Sample) -> Section:
    years, moneyness, iv = (sample.quotes[name].to_numpy() for name in ("years", "moneyness", "iv"))
    terms = polynomial_terms(moneyness, years)
    fits = nested_fits(terms, iv, np.array([0, len(iv)]), [*TERM_COUNTS.values()])
    table = pd.DataFrame(fits.coefficients[0], pd.Index(list(TERM_COUNTS), name="model"), TERMS)
    table["adjusted R2"] = fits.adjusted_r2[0]
    note = f"One regression over all {len(iv):,} quotes, as in the paper's table 5."
    return Section("Pooled coefficients", note, table, dict.fromkeys(table.columns, ".4f"))


def dynamics(sample: Sample) -> list[Section]:
    days = sample.days
    if len(days) < FEWEST_DAYS:
        note = f"This and the response to rises and falls need {FEWEST_DAYS} days or more."
        return [Section("Dynamic model", note)]
    model = dynamic_model(days)
    table = pd.DataFrame([model.level, model.shape], pd.Index(["level", "shape"], name="part"))
    table["adjusted R2"] = [model.level_adjusted_r2, model.shape_adjusted_r2]
    note = (
        "Level: the 30-day at-the-money IV on yesterday's and on the size of the underlying's "
        "rise or fall. Shape: ln(IV / level) on Z = M / level."
    )
    formats = dict.fromkeys(table.columns, ".4f")
    return [Section("Dynamic model", note, table, formats), _response(sample)]


def _response(sample: Sample) -> Section:
    from statsmodels.regression.linear_model import OLS

    title = "Response to rises and falls"
    daily = pd.DataFrame(
        [(day.number, np.log(day.spot), day.at_the_money.thirty_days) for day in sample.days],
        pd.DatetimeIndex([day.date for day in sample.days]),
        ["number", "spot", "level"],
    )
    chart = charts.lines("30-day at-the-money IV", daily["level"], percent=True, wide=True)
    changes = daily.diff().loc[lambda change: change["number"] == 1]
    moves = changes["spot"].to_numpy()
    if min((moves > 0).sum(), (moves < 0).sum()) < 2:
        return Section(title, "This needs at least two rises and two falls.", charts=[chart])
    terms = np.column_stack([np.ones(len(moves)), moves.clip(0), moves.clip(None, 0)])
    fit = OLS(changes["level"].to_numpy(), terms).fit(cov_type="HC1")
    test = fit.t_test([[0, 1, 0], [0, 0, -1], [0, 1, -1]])
    table = pd.DataFrame(
        {"IV points": test.effect, "t": test.tvalue, "p": test.pvalue},
        pd.Index(["rises 1%", "falls 1%", "sum: the asymmetry"], name="the underlying"),
    )
    note = (
        f"The same day's change in the 30-day at-the-money IV, over {len(moves):,} days, with "
        "White's standard errors. The sum is zero if a fall just undoes a rise."
    )
    formats = {"IV points": "+.3f", "t": ".2f", "p": ".3f"}
    return Section(title, note, table, formats, charts=[chart])


def filter_counts(sample: Sample) -> Section:
    counts = {f"dropped: {reason}": count for reason, count in sample.dropped.items()}
    quotes = pd.Series({**counts, "kept": len(sample.quotes)}).rename_axis("filter")
    table = pd.DataFrame({"quotes": quotes, "share": quotes / quotes.sum()})
    note = "A quote is counted under the first filter that it fails."
    return Section("Filters", note, table, {"quotes": ",d", "share": ".1%"})
