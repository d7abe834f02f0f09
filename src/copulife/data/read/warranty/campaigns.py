"""Campaign work among the claims. A part that a campaign replaced had not failed, so it is suspended there."""

import numpy as np

from copulife._notices import Severity
from copulife.data._checks import Floats, Mask, plural
from copulife.data.read.headings import Heading
from copulife.data.read.options import ReadOptions
from copulife.data.read.roles.assign import candidates, choose, stated
from copulife.data.read.table import Table
from copulife.data.read.vocabulary import fold, phrases
from copulife.data.service import Service
from copulife.data.unit_table import label


def campaign_lines(claims: Table, heading: Heading | None) -> Mask:
    """A column of types names the campaign. One that is itself headed so has a yes, or the campaign's code."""
    if heading is None:
        return np.zeros(len(claims), dtype=bool)
    codes, values = claims.distinct(heading.name)
    texts, words = [fold(label(value)) for value in values], phrases("@campaign")
    if heading.word_from(words):
        unmarked = phrases("@no @no_campaign") | {""}
        return np.array([text not in unmarked for text in texts])[codes]
    denials = tuple(denial + word for denial in ("no", "non", "not") for word in words)
    return np.array([any(word in text for word in words) and not text.startswith(denials) for text in texts])[codes]


def type_column(claims: Table) -> dict[str, Heading]:
    """A column of types that marks no campaign, or nothing else, is left alone unless an option names it."""
    among = [h for h in candidates(claims, "claim_type") if 0 < campaign_lines(claims, h).mean() < 1]
    found = choose(claims, "claim_type", among) if among or stated(claims, "claim_type") else None
    return {"claim_type": found} if found else {}


def as_suspensions(upper: Floats, service: Service, marked: Mask, options: ReadOptions) -> tuple[Floats, Service]:
    """The `marked` first claims lose their failure and their cost. They keep their age, for `replaced_early`."""
    marked = marked & np.isfinite(upper)
    if marked.any():
        options.warn(
            "campaign",
            Severity.REMARK,
            f"A campaign replaced {plural(int(marked.sum()), 'part')}. Each is a suspension at that point, and not a "
            "failure. Forecasts leave out the campaign's work and its cost.",
        )
    costs = None if service.costs is None else np.where(marked, np.nan, service.costs)
    return np.where(marked, np.inf, upper), service.replace(costs=costs)
