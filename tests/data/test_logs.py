"""Logs and repeated claims, read into lives that were worked out by hand."""

import pandas as pd
import pytest
from support import codes, reference, warned

import copulife as cl
from copulife._errors import DataError


def lives_of(data):
    """By unit and part, each life in turn: "+" is a suspension, and "?" a life of unknown start."""
    records, events = data._records, data._records.replacements

    def shown(life, failed):
        return "?" if life != life else f"{life:g}{'' if failed else '+'}"

    found = {
        (row, name): [shown(records.lower[row, j], records.failed[row, j])]
        for row in range(records.rows)
        for j, name in enumerate(data.components)
    }
    for row, j, life, failed in zip(events.row, events.part, events.life, events.life_failed, strict=True):
        found[row, data.components[j]] += [shown(life, failed)] if life else []
    return {f"{row}{name}": " ".join(own) for (row, name), own in found.items()}


def day(number):
    return f"{pd.Timestamp('2020-01-01') + pd.Timedelta(days=number):%Y-%m-%d}"


BY_AGE = (
    "unit,part,km,work / A,p,100,failure / A,p,250,planned / A,q,250,failure / A,p,300,failure / A,,400,end"
    " / B,q,50,failure / B,,70,end"
)
LIVES = {"0p": "100 150+ 50 100+", "0q": "250 150+", "1p": "70+", "1q": "50 20+"}
ROWS = [("A", "p", 100, "failure"), ("A", "p", 250, "planned"), ("A", "q", 250, "failure"), ("A", "p", 300, "failure")]
BY_DATE = pd.DataFrame(
    [(unit, part, day(number), work) for unit, part, number, work in [*ROWS, ("B", "q", 380, "failure"), ROWS[0]]],
    columns=["unit", "part", "date", "work"],
)
UNITS = pd.DataFrame({"unit": ["A", "B"], "in service date": [day(0), day(330)]})
SPELLS = [("A", "p", 0, 100, "F"), ("A", "p", 100, 250, "S"), ("A", "p", 250, 300, "F"), ("A", "p", 300, 400, "S")]
SPELLS += [("A", "q", 0, 250, "F"), ("A", "q", 250, 400, "S"), ("B", "p", 0, 70, "S"), ("B", "q", 0, 50, "F")]
SPELLS = pd.DataFrame([*SPELLS, ("B", "q", 50, 70, "S")], columns=["unit", "part", "a", "b", "status"])


def test_every_form_gives_the_same_lives(read):
    by_date = cl.read_lifetimes(BY_DATE.merge(UNITS), end_date=day(400))
    listed = cl.read_lifetimes(BY_DATE, fleet=UNITS, end_date=day(400))
    for data in (read(BY_AGE), by_date, listed, cl.read_lifetimes(SPELLS), cl.read_lifetimes(by_date.to_frame())):
        assert lives_of(data) == LIVES
    assert by_date.summary.loc["p"].tolist() == [2, 3, 0, 3] and warned(by_date, "rows-of-one-job")
    assert cl.read_lifetimes(BY_DATE.merge(UNITS), **by_date.options) == by_date


def test_other_words_for_the_work(read):
    expected = lives_of(cl.read_lifetimes(BY_DATE))
    for table in (
        BY_DATE.drop(columns="work").assign(planned=BY_DATE["work"].eq("planned").map({True: "yes", False: "no"})),
        BY_DATE.replace({"failure": "Replacement", "planned": "Preventive"}),
    ):
        assert lives_of(cl.read_lifetimes(table)) == expected
    assert (
        lives_of(
            cl.read_lifetimes(
                BY_DATE.replace("failure", "PM01"), layout="log", status_column="work", failed_code="PM01"
            )
        )
        == expected
    )
    assert lives_of(read("id,part,km / 1,p,5 / 1,p,8 / 1,end,9", layout="log")) == {"0p": "5 3 1+"}


def test_a_life_of_unknown_start_is_not_invented():
    data = cl.read_lifetimes(BY_DATE, end_date=day(400), components=["p", "q"])
    assert lives_of(data) == {"0p": "? 150+ 50 100+", "0q": "? 150+", "1p": "?", "1q": "? 20+"}
    assert "3 that failed" in warned(data, "starts-unknown")
    # Left to itself, the reader drops the part of which no whole life was seen.
    assert "'q'" in warned(cl.read_lifetimes(BY_DATE), "parts-without-failures")
    with pytest.raises(DataError, match="--start-column"):
        cl.read_lifetimes(BY_DATE.iloc[[0, 2, 4]], layout="log")


def test_dated_spells_with_idle_time_and_one_still_running():
    rows = [(0, 100, "F"), (110, 200, "F"), (200, None, "")]
    table = pd.DataFrame(
        [("A", day(a), b and day(b), s) for a, b, s in rows], columns=["unit", "start", "end", "status"]
    )
    assert lives_of(cl.read_lifetimes(table, layout="log", end_date=day(260))) == {"0life": "100 90 60+"}


def test_looking_back_and_first_lives(read):
    data = cl.read_lifetimes(BY_DATE.merge(UNITS), as_of=day(260))
    assert lives_of(data) == {"0p": "100 150+ 10+", "0q": "250 10+"}
    first = read(BY_AGE, repeats="first")
    assert first == cl.Lifetimes([[100, 250], [70, 50]], [[1, 1], [0, 1]], ["p", "q"], unit="km")
    assert warned(first, "repeated-rows")


def test_rows_without_a_part_are_counted(read):
    data = read(BY_AGE + " / A,,120,failure / A,,130,failure")
    assert lives_of(data) == LIVES and "2 rows of 9" in warned(data, "rows-without-part")


def test_events_follow_their_units(read):
    data = read(BY_AGE.replace("unit,", "unit,site,").replace("A,", "A,north,").replace("B,", "B,south,"))
    assert lives_of(data.split("site")["south"]) == {"0p": "70+", "0q": "50 20+"}
    assert lives_of(data.select(["q", "p"])) == LIVES and lives_of(data.select("q")) == {
        "0q": "250 150+",
        "1q": "50 20+",
    }
    twice = cl.Lifetimes._of(data._records.take(pd.Series([1, 0, 0]).to_numpy()))
    assert lives_of(twice)["2p"] == lives_of(twice)["1p"] == LIVES["0p"]


def regular(units, first, last, **columns):
    rows = [(f"U{unit}", day(number + unit)) for unit in units for number in range(first, last, 10)]
    return pd.DataFrame(rows, columns=["unit", "failure date"]).assign(**columns)


def test_a_unit_that_falls_silent_has_left():
    data = cl.read_lifetimes(pd.concat([regular([0, 1], 0, 600), regular([2], 0, 200)]))
    assert "U2" in warned(data, "units-fell-silent") and lives_of(data)["2life"].endswith(" 10")
    assert data._records.replacements.retired.tolist() == [False, False, True]


def test_a_log_that_begins_long_after_installation():
    table = regular(range(6), 0, 100, installed=day(-2000))
    assert lives_of(cl.read_lifetimes(table))["0life"].startswith("? 10 ")
    assert lives_of(cl.read_lifetimes(table, entry_column="none"))["0life"].startswith("2000 10 ")


@pytest.mark.parametrize(
    ("text", "options", "fragment"),
    [
        ("id,hours,status / 1,50,F / 1,20,end / 2,9,end", {"layout": "log"}, "ends before"),
        ("id,start,stop,status / 1,0,50,F / 1,50,80,F / 1,80,90,F / 1,85,99,S", {"layout": "log"}, "before the part's"),
        ("id,part / 1,p / 1,p", {"layout": "log"}, "--date-column"),
        (BY_AGE, {"as_of": "2020-01-01"}, "no date can end"),
        (BY_AGE, {"repeats": "all"}, "'renewal'"),
        # Claims without their fleet, and readings that end in one failure, are no logs.
        ("vin,part,repair date / " + " / ".join(f"V{k % 8},p,{day(k)}" for k in range(9)), {}, "--layout"),
        ("id,hours,status / " + " / ".join(f"{k // 3},{k},{int(k % 3 == 2)}" for k in range(11)), {}, "--"),
    ],
)
def test_refusals(read, text, options, fragment):
    with pytest.raises(DataError, match=fragment):
        read(text, **options)


def test_repeated_claims_end_with_the_warranty(read):
    claims = "vin,part,km,cost / A,p,10,1 / A,p,40,2 / A,p,40,4 / A,p,90,8 / B,p,95,16 / B,p,99,32"
    data = read(claims, fleet="vin,km / A,100 / B,100 / C,30", warranty="80 km")
    assert lives_of(data) == {"0p": "10 30 40+", "1p": "80+", "2p": "30+"}
    assert data._records.replacements.cost.tolist() == [1, 6]
    assert "3 claims of 5" in warned(data, "goodwill") and "unaccounted" not in codes(data)


def test_public_logs(real_data):
    folder, expected = real_data / "logs", reference("logs.json")
    machines = cl.read_lifetimes(folder / "machine_log.csv")
    for data, name, own in [
        (cl.read_lifetimes(folder / "braking_grids.csv"), "life", expected["braking_grids"]["all_lives_pooled"]),
        *((machines, name, expected["machine_log"][name]) for name in machines.components),
    ]:
        table = data.to_frame().query("component == @name")
        found = cl.fit_margin(table.iloc[:, 3] - table.iloc[:, 2], table["status"] == "failed", "weibull").distribution
        assert (len(table), data.summary.loc[name, "failed"]) == (own["lives"], own["failed"])
        assert (found.shape, found.scale) == pytest.approx((own["shape"], own["scale"]), rel=1e-4)
    found, own = (
        cl.fit_margin(machines.select("comp1"), families="weibull").distribution,
        expected["machine_log"]["comp1"],
    )
    assert (found.shape, found.scale) == pytest.approx((own["shape"], own["scale"]), rel=1e-4)
    assert warned(machines, "failures-logged-late")
    assert warned(cl.read_lifetimes(folder / "wind_turbines.csv"), "starts-unknown")
    excavators = cl.read_lifetimes(folder / "excavators.csv", component_column="MajorSystem")
    assert len(excavators) == 5 and "2,399 rows" in warned(excavators, "rows-without-part")
