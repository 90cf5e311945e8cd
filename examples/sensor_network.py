"""From the positions of 100 sensors to the report of a routed, lossy run with a few crashes.

Usage: python examples/sensor_network.py [REPORT.html]. The report needs matplotlib.
"""

import sys

from dlns_async import delays, faults, generate, solve, write_report

problem = generate("sensors", 100, seed=1)

# Sensors stand about 1 apart, and a radio reaches 1.6. Those that share a target may be farther
# apart than that, so others relay for them. Each hop takes 5 ms, at 250 kbit/s, and loses 2%.
radio = delays.Routed.radio(problem.positions, 1.6, delay=0.005, rate=31_250, loss=0.02)
crashes = [faults.Crash("x23", 0.1), faults.Crash("x57", 0.15), faults.Crash("x72", 0.2)]

result = solve(
    problem,
    "a-dlns",
    delay=radio,
    faults=crashes,
    max_sim_time=0.4,
    record_traffic=True,
)

by_hop = result.messages.by_hop
busiest = max(by_hop, key=lambda edge: by_hop[edge].bytes)
print(f"utility {result.objective:,.0f} after {result.simulated_time:g} simulated seconds")
print(f"crashed: {', '.join(result.crashed)}; gateway: {result.gateway}")
print(f"{result.messages.own.count:,} messages took {sum(t.count for t in by_hop.values()):,} hops")
print(f"busiest edge: {' to '.join(busiest)}, {by_hop[busiest].bytes:,} bytes")

if len(sys.argv) > 1:
    write_report(problem, result, sys.argv[1])
else:
    print("Name a file, such as sensors.html, to get the report.")
