"""From a claim on one part to the decision whether to replace the other, on the simulated crank and rod fleet.

An engine is in the workshop for its crank. Should the rod go too, while the engine is open? The costs are made up.
"""

from pathlib import Path

import copulife as cl

DATASETS = Path(__file__).parent.parent / "datasets"
#: The distance to the next planned overhaul; a rod fitted now; and a rod that fails on the road.
NEXT_OVERHAUL, COST_NOW, COST_ON_THE_ROAD = 20_000, 600, 2_500

fit = cl.fit(DATASETS / "crank_rod.csv")
rod = cl.SystemReliability("rod", fit)

# A new rod is taken to be like any other. That is too hopeful if the unit's use, and not its build, ties the lives.
replacing = COST_NOW + COST_ON_THE_ROAD * rod.cdf(NEXT_OVERHAUL)
print(f"Replacing the rod costs {replacing:,.0f}, with the new one's risk before the overhaul.\n")

for mileage in (10_000, 80_000):
    by_age_alone = rod.given_survival(mileage).cdf(NEXT_OVERHAUL)
    row = rod.given_survival(mileage, failed={"crank": mileage}).curve([NEXT_OVERHAUL]).iloc[0]
    risk, low, high = row[["unreliability", "unreliability_low", "unreliability_high"]]
    if COST_ON_THE_ROAD * low > replacing:
        decision = "replace it"
    elif COST_ON_THE_ROAD * high < replacing:
        decision = "keep it"
    else:
        decision = "the records cannot decide"
    print(f"The crank failed at {mileage:,} km.")
    print(f"  The rod fails before the overhaul with probability {risk:.2f} ({low:.2f} to {high:.2f}).")
    print(f"  Its age alone would say {by_age_alone:.2f}.")
    print(f"  Keeping it costs {COST_ON_THE_ROAD * risk:,.0f} on average: {decision}.\n")

print("In the rest of the fleet, these are most at risk over that distance:")
print(cl.forecast(fit, periods=1, step=NEXT_OVERHAUL, by="unit").head(5).to_string(index=False))
