"""One simulated fleet gives the same totals in every warranty layout, however its files are written."""

import io
import os
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import copulife as cl

TRIALS = max(int(os.environ.get("COPULIFE_EXAMPLES", "150")) // 75, 1)
DATES = ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d-%b-%y", "%b %d, %Y", "%Y%m%d", "%Y-%m-%dT00:00:00+02:00", "serial"]
MONTHS = ["%Y-%m", "%b-%y", "%B %Y", "%m/%Y", "%m/%y", "%Y%m", "%Y-%m-01", "%Y-%m-01T00:00:00+01:00", "01-%b-%y"]
TO_GERMAN = str.maketrans(",.", ".,")
MONEY = [
    "{:.2f}".format,
    lambda x: f"${x:,.2f}" if x > 0 else f"(${-x:,.2f})",
    lambda x: f"{x:,.2f} €".translate(TO_GERMAN),
    lambda x: f"CHF {abs(x):,.2f}{'-' * (x < 0)}".replace(",", "'"),
]


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


class Simulated:
    """Units are sold on the 15th of a month and come back on the 15th of a later one."""

    def __init__(self, rng):
        self.rng, self.n = rng, int(rng.integers(4, 15))
        first = pd.Timestamp(int(rng.integers(2015, 2022)), int(rng.integers(1, 13)), 1)
        self.months = pd.date_range(first, periods=self.n + 1, freq="MS")
        self.days = self.months + pd.Timedelta(days=14)
        self.shipped = rng.integers(25, 70, self.n)
        self.sold = np.repeat(np.arange(self.n), self.shipped)
        back = self.sold + np.ceil(25 * rng.weibull(1.2, len(self.sold))).astype(int)
        # Some come back after one month, and some in the last, as in any chart of a real fleet.
        back[0], back[-1] = 1, self.n
        self.failed = np.flatnonzero(back <= self.n)
        self.back, self.cost = back[self.failed], rng.uniform(50, 2500, len(self.failed)).round(2)
        self.returns = np.zeros((self.n, self.n), dtype=int)
        np.add.at(self.returns, (self.sold[self.failed], self.back - 1), 1)
        self.ages = Counter((self.back - self.sold[self.failed]).tolist())
        self.watched = Counter((self.n - np.delete(self.sold, self.failed)).tolist())
        self.end = {"end_date": str(self.days[-1].date())}

    def dates(self, places):
        form, days = pick(self.rng, DATES), self.days[places]
        return (days - pd.Timestamp("1899-12-30")).days if form == "serial" else days.strftime(form)

    def month_names(self):
        return self.months.strftime(pick(self.rng, MONTHS))

    def money(self, amounts):
        return list(map(pick(self.rng, MONEY), amounts.tolist()))

    def lines(self):
        """Some repairs have a second line, which may be a credit."""
        twice = np.flatnonzero(self.rng.random(len(self.cost)) < 0.3)
        second, first = self.rng.uniform(-40, 40, len(twice)).round(2), self.cost.copy()
        first[twice] -= second
        return np.append(np.arange(len(first)), twice), np.append(first, second)

    def claims(self, by_month=False):
        rows, costs = self.lines()
        units = self.failed[rows]
        claims = {"Serial no": units + 1000, "Repair date": self.dates(self.back[rows]), "Cost": self.money(costs)}
        if by_month:
            sales = {"Month sold": self.month_names()[:-1], "Units": self.shipped}
            return claims | {"Sale date": self.dates(self.sold[units])}, sales, self.end
        fleet = {"Serial no": [f"{k + 1000:06}" for k in range(len(self.sold))], "Sale date": self.dates(self.sold)}
        return claims, fleet, self.end

    def lots(self, named=False):
        groups = pd.DataFrame({"sold": self.sold[self.failed], "back": self.back, "cost": self.cost})
        groups = groups.groupby(["sold", "back"])["cost"].agg(["size", "sum"]).reset_index()
        claims = {"Quantity returned": groups["size"], "Date of return": self.dates(groups["back"])}
        sales = {"Quantity in service": self.shipped, "Date in service": self.dates(np.arange(self.n))}
        if named:
            claims["Lot"], sales["Lot"] = [f"L{k}" for k in groups["sold"]], [f"L{k}" for k in range(self.n)]
        else:
            claims["Date in service"] = self.dates(groups["sold"])
        return claims | {"Amount": self.money(groups["sum"].to_numpy())}, sales, self.end

    def chart(self, columns="named", turned=False, totals=False, future=0):
        names, row, column = self.month_names(), *np.indices(self.returns.shape)
        cells, labels = np.where(column >= row, self.returns.astype(str), ""), list(names[1:])
        if columns == "ages":
            cells = np.array([np.roll(own, -k) for k, own in enumerate(cells)])
            labels = list(map(pick(self.rng, ["{}", "MIS {}", "{} months later"]).format, range(1, self.n + 1)))
        elif columns == "numbered":
            labels = [f"Month{k}" for k in range(1, self.n + 1)]
        elif future:
            later = pd.date_range(self.months[0], periods=self.n + 1 + future, freq="MS").strftime("%b %Y")
            names, labels, cells = later, list(later[1:]), np.pad(cells, ((0, 0), (0, future)), constant_values="")
        table = {"Month": names[: self.n], "Shipped": self.shipped} | dict(zip(labels, cells.T, strict=True))
        if totals:
            table[pick(self.rng, ["Total", "Total returns", "Returned"])] = self.returns.sum(axis=1)
        if turned:
            table = pd.DataFrame(table).set_index("Month").T.rename_axis("Period").reset_index()
        return table, None, {}


SHAPES = {
    "claims": Simulated.claims,
    "sales by month": lambda fleet: fleet.claims(by_month=True),
    "lots": Simulated.lots,
    "named lots": lambda fleet: fleet.lots(named=True),
    "chart": Simulated.chart,
    "chart with totals": lambda fleet: fleet.chart(totals=True),
    "chart with months to come": lambda fleet: fleet.chart(future=3),
    "chart by age": lambda fleet: fleet.chart("ages"),
    "numbered chart": lambda fleet: fleet.chart("numbered"),
    "turned chart": lambda fleet: fleet.chart(turned=True, totals=True),
    "turned chart by age": lambda fleet: fleet.chart("ages", turned=True),
}


def written(table, rng, messy):
    """A messy file has its own encoding, separator, letter case and order of columns, a title and empty rows."""
    frame = pd.DataFrame({name: np.asarray(cells) for name, cells in dict(table).items()})
    if not messy:
        return frame.to_csv(index=False).encode()
    separator = pick(rng, ",;\t|")
    lines = frame.iloc[:, rng.permutation(frame.shape[1])].to_csv(index=False, sep=separator).splitlines()
    for _ in range(rng.integers(3)):
        lines.insert(rng.integers(1, len(lines) + 1), pick(rng, ["", separator * (frame.shape[1] - 1)]))
    title = pick(rng, [[], ["Warranty returns – Zürich"], ["Field report", f"Exported{separator}2024-05-17", ""]])
    text = pick(rng, [str, str.upper, str.lower])(pick(rng, ["\n", "\r\n"]).join(title + lines))
    return text.encode(pick(rng, ["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def in_whole_months(data, which):
    months = data._lower[:, 0] / (1 if data.unit == "months" else 365.25 / 12)
    rows = which(data._upper[:, 0])
    return Counter(np.repeat(np.round(months[rows]).astype(int), data._counts[rows]).tolist())


@pytest.mark.parametrize("messy", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_same_totals(shape, messy):
    for trial in range(TRIALS):
        rng = np.random.default_rng([trial, list(SHAPES).index(shape), messy])
        fleet = Simulated(rng)
        table, sales, options = SHAPES[shape](fleet)
        files = written(table, rng, messy), sales and written(sales, rng, messy)

        def read(options, files=files):
            return cl.read_lifetimes(io.BytesIO(files[0]), fleet=files[1] and io.BytesIO(files[1]), **options)

        data = read(options)
        assert len(data) == fleet.shipped.sum(), trial
        assert in_whole_months(data, np.isfinite) == fleet.ages, trial
        assert in_whole_months(data, np.isinf) == fleet.watched, trial
        if sales:
            assert np.nansum(data._records.service.costs) == pytest.approx(fleet.cost.sum()), trial
        again = read(data.options)
        assert again == data and again.warnings == data.warnings, trial
        assert "unaccounted" not in [notice.code for notice in data._notices], trial
        assert len(data.roles) == len(dict(table)) + len(sales or ()), trial
