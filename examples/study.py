"""From a table to a checked optimum, and then: how close does the scheme come?

Run it as `python examples/study.py`. It writes optimum.json, flight.png and sweep.png where you are.
"""

from pathlib import Path

import refuel_dist as rd

fleet = rd.read_fleet(Path(__file__).with_name("fleet.csv"))
print(fleet.input)

best = rd.solve(fleet)
best.save("optimum.json")
print(rd.check(fleet, best, strict=True).verdict)
print(rd.plan(best).select(["drops_out", "distance"]).slice(len(fleet) - 3).to_pylist())
rd.plot(best, "flight.png")

print(f"At eps 1/2 the scheme has {rd.estimate(fleet, '1/2')['guesses']:,} guesses.")
table = rd.sweep({"ours": fleet}, "1/2,1/3", family="classic,heavy", planes=10, seeds=5, progress=True)
print(table.group_by(["group", "eps"]).aggregate([("true_ratio", "min")]).to_pylist())
rd.plot(table, "sweep.png")
