"""What more ranks gain in time and memory, and cost in messages."""

from concurrent.futures import ThreadPoolExecutor

from benchmarks.running import solve
from benchmarks.table import Table


def two_ranks(quick: bool) -> Table:
    """Two separate runs at once send no messages, so they show what this machine's second core is worth."""
    mesh, runs = "random:1000" if quick else "random:10000", {"one": [], "two": [], "separate": []}
    for _ in range(1 if quick else 2):
        runs["one"].append(solve(mesh, 3)["seconds"])
        runs["two"].append(solve(mesh, 3, ranks=2)["seconds"])
        with ThreadPoolExecutor() as pool:
            first, second = (report["seconds"] for report in pool.map(solve, [mesh] * 2, [3] * 2))
        runs["separate"].append({stage: max(first[stage], second[stage]) for stage in first})
    table = Table(
        f"{mesh} at p = 3, seconds. Targets: a speed-up of 1.8 in local and 1.7 in total.",
        {"stage": "", "1 rank": ".1f", "2 ranks": ".1f", "speed-up": ".2f", "that of 2 separate runs": ".2f"},
    )
    for stage, target in {"local": 1.8, "assemble": 0, "solve": 0, "errors": 0, "total": 1.7}.items():
        one, two, separate = (min(run[stage] for run in seconds) for seconds in runs.values())
        table.add(
            stage, one, two, one / two, 2 * one / separate, meets=None if quick else one / two >= target
        )
    return table


def memory_and_messages(quick: bool) -> Table:
    """These figures hold however few cores the ranks run on."""
    mesh = "random:10000" if quick else "random:100000"
    table = Table(
        f"{mesh} at p = 1. Memory is the largest rank's peak, less that on cube:2. "
        "Targets: a quarter on 8 ranks, and an imbalance of 5%.",
        {"ranks": "d", "partitioner": "", "MB": ",.0f", "share": ".2f", "imbalance": ".1%"}
        | {"cut faces": ",d", "shared unknowns": ",d", "MB sent": ".0f"},
    )
    for ranks, partitioner in (1, "geometric"), (2, "geometric"), (8, "geometric"), (8, "graph"):
        flags = f"--partitioner={partitioner}", "--solver=iterative"
        trivial, report = (solve(source, 1, *flags, ranks=ranks) for source in ("cube:2", mesh))
        memory = report["peak_memory_mb"] - trivial["peak_memory_mb"]
        share = memory / table.column("MB")[0] if table.rows else 1
        balance, sent = report["partition"], report["communication"]
        table.add(
            *(ranks, partitioner, memory, share, balance["imbalance"], balance["cut_faces"]),
            *(sent["shared_unknowns"], sent["bytes_sent"] / 1e6),
            meets=balance["imbalance"] <= 0.05 and (quick or share <= 2 / ranks),
        )
    return table
