"""What to say of failures at 0."""

import numpy as np

from copulife._notices import Notice, Severity
from copulife.data._checks import plural
from copulife.data.records import Records
from copulife.data.service import MONTH


def zero_notices(records: Records) -> list[Notice]:
    if records.dead is None:
        return []
    service, found = records.service, []
    dead, units = records.counts @ records.dead, records.seen_from_new()
    # A part that never worked is noticed within a month, so a later claim at 0 is more likely a blank.
    late = (
        0 * dead
        if service is None or service.claim_ages is None
        else records.counts @ (records.dead & (service.claim_ages > MONTH))
    )
    for j in np.flatnonzero(dead):
        name, count, share = records.components[j], plural(int(dead[j]), "failure"), f"{100 * dead[j] / units[j]:.2g} %"
        text = (
            f"{name}: {count} at 0, on {share} of the units. A fit takes that share as dead on arrival, in every curve "
            "of a system and in the forecast of new sales. The margins describe the other parts, and the summary "
            "counts these as missing."
        )
        if late[j]:
            text += (
                f" {late[j]:,} of them came over a month after the sale. If 0 stands for an unknown reading there, "
                "leave it blank, or early failures come out far too common."
            )
        severity = Severity.SERIOUS if 2 * late[j] > dead[j] else Severity.CAUTION
        found.append(Notice("failed-at-zero", severity, text, name, {"units": int(dead[j])}, f"{count}, {share}"))
    return found
