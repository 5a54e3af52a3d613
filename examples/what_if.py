"""What does each depot save? Solve the truck network again with fewer and fewer allowed."""

from pathlib import Path

import bnc

network = bnc.read(Path(__file__).parent / "depots")
best = bnc.solve(network)

for depots in range(len(best.plan.open_sites), 0, -1):
    result = bnc.solve(network.replace(max_sites=depots))
    if result.plan is None:
        print(f"{depots} depots: {result.reason}")
        break
    extra = result.objective / best.objective - 1
    print(f"{depots} depots: {result.objective:,.0f} (+{extra:.1%}): {', '.join(result.plan.open_sites)}")
