"""Measure what a step in time costs beside a steady load, and whether memory grows with the steps.

usage: check_time.py [MESH [DEGREE]]

Times are this process's CPU seconds. The exit status is 1 if a solve within a step costs more than 1.5 times
a second load on the steady matrix, or if memory grows.
"""

import sys
import time
import tracemalloc
from dataclasses import replace

import vempar

MOST_PER_SOLVE, MOST_GROWTH = 1.5, 1.05
FEW, MANY = 2, 8  # steps: the difference leaves out the set-up and the last report
STEP = 0.01


def seconds(call, *arguments, **keywords):
    start = time.process_time()
    result = call(*arguments, **keywords)
    return time.process_time() - start, result


def main(mesh="voronoi:500", degree="3"):
    boundary = {"xmin": vempar.Dirichlet(0), "xmax": vempar.Robin(2, ambient=1)}
    problem = vempar.Problem(source="1 + x*y", boundary=boundary)

    def run(steps):
        return model.solve(time=vempar.Time(steps * STEP, initial=0, step=STEP)).report

    with vempar.Model(mesh, problem, degree=int(degree)) as model:
        first = model.solve().report
        load = min(seconds(model.solve, source=f"{k} + y*z")[0] for k in range(3))
        run(1)
        (short, few), (long, many) = seconds(run, FEW), seconds(run, MANY)
    solve = (long - short) / (many["time"]["solves"] - few["time"]["solves"])
    print(
        f"{mesh} at degree {degree}: {first['dofs']:,} dofs, {first['solver']['method']}, {first['operator']}"
    )
    print(f"a second load {load:.3f} s, a solve within a step {solve:.3f} s, ratio {solve / load:.2f}")

    peaks = []
    with vempar.Model("voronoi:100", replace(problem, source="1 + t*x"), degree=2) as model:
        for steps in 1, 5, 40:
            tracemalloc.start()
            run(steps)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    print(f"peak of the arrays in 5 steps {peaks[1] / 1e6:.1f} MB, in 40 steps {peaks[2] / 1e6:.1f} MB")
    return int(solve > MOST_PER_SOLVE * load or peaks[2] > MOST_GROWTH * peaks[1])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
