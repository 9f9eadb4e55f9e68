"""Times the ensemble CRPS of scoringrules with numba, on the sizes of ensemble_crps.rs.

Each of its estimators is compiled first, and its best of five runs counts, in CPU time.
Needs numpy, numba and scoringrules.
"""

import functools
import time
import timeit

import numpy as np
import scoringrules  # type: ignore[import-untyped]

SIZES = [(41_500, 10), (41_500, 50), (2_000, 1_000)]
# The first two give the fair score and the others the plain one.
ESTIMATORS = ["pwm", "fair", "qd", "nrg"]


def milliseconds(forecasts: int, size: int, estimator: str) -> float:
    random = np.random.default_rng(1)
    members = random.standard_normal((forecasts, size))
    outcomes = random.standard_normal(forecasts)
    score = functools.partial(scoringrules.crps_ensemble, estimator=estimator, backend="numba")
    score(outcomes[:2], members[:2])
    timer = timeit.Timer(lambda: score(outcomes, members), timer=time.process_time)
    return 1000 * min(timer.repeat(repeat=5, number=1))


def main() -> None:
    print(f"scoringrules {scoringrules.__version__}")
    for forecasts, size in SIZES:
        times = [f"{name} {milliseconds(forecasts, size, name):.1f} ms" for name in ESTIMATORS]
        print(f"{forecasts} x {size}: {', '.join(times)}", flush=True)


if __name__ == "__main__":
    main()
