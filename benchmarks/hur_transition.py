"""What a transition of Hur's model costs in a sweep, beside a cold solve with Anderson mixing.

Solves three blocks of the study `hur` in the study's order. Every eleventh policy is also solved
cold, at once, so that both kinds meet the same load. The cold solve has the same tolerance, and
no damping, which is the fastest setting. Points without a policy need no solving and do not count.
"""

import itertools
import resource
import time
from collections import Counter

from sweep_models.hur import simulate
from sweep_models.hur.model import unmitigated
from sweep_models.hur.parameters import Parameters
from sweep_models.hur.steady_state import calibrate
from sweep_models.hur.transition import Transition

BLOCKS = [(False, 0.0), (False, 5.0), (True, 10.0)]
COLD_EVERY = 11
seconds, passes, solves = Counter(), Counter(), Counter()
make_pass = Transition.residual


def measure(kind, function, *arguments, **values):
    def counted(transition, guess):
        passes[kind] += 1
        return make_pass(transition, guess)

    Transition.residual = counted
    start = time.process_time()
    result = function(*arguments, **values)
    seconds[kind] += time.process_time() - start
    solves[kind] += 1
    return result


def main():
    simulate(subsidy=75.0, warm=(warm := {}), wealth_points=30)  # compiles, or loads the cache
    simulate(subsidy=150.0, warm=warm, wealth_points=30)
    steady = measure("steady state", calibrate)
    measure("no mitigation", unmitigated, steady, Parameters().unmitigated())

    gaps = Counter()
    for lockdown, threshold in BLOCKS:
        warm = {}
        grid = itertools.product(range(0, 1801, 75), range(2, 23, 2))
        for index, (subsidy, duration) in enumerate(grid):
            policy = Parameters(float(subsidy), float(duration), threshold, lockdown)._asdict()
            if not (subsidy or lockdown):
                simulate.function(steady, warm, frozenset(), **policy)
                continue
            swept = measure("in a sweep", simulate.function, steady, warm, frozenset(), **policy)
            if index % COLD_EVERY == index // COLD_EVERY % COLD_EVERY:  # every duration in turn
                cold = measure("cold", simulate.function, steady, {}, frozenset(), **policy)
                gaps |= Counter({name: abs(swept[name] - cold[name]) for name in cold})

    each = {kind: seconds[kind] / count for kind, count in solves.items()}
    print(f"{'':14}{'solves':>8}{'CPU ms each':>13}{'passes each':>13}")
    for kind, count in solves.items():
        print(f"{kind:14}{count:8}{1000 * each[kind]:13.1f}{passes[kind] / count:13.2f}")
    print(f"A cold transition costs {each['cold'] / each['in a sweep']:.2f} times one in a sweep.")
    alone = (each["cold"] + each["no mitigation"]) / each["in a sweep"]
    print(f"With the unmitigated transition that its support needs, {alone:.2f} times.")
    print("Largest gaps, warm to cold:", ", ".join(f"{k} {gap:.2g}" for k, gap in gaps.items()))
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    main()
