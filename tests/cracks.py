"""Every schedule of inspections, worked out by brute force. It shares no code with hangard."""

import tomllib
from math import prod
from pathlib import Path

import numpy as np
from scipy import stats

EXAMPLES = Path(__file__).parents[1] / "examples" / "plans"
_BATCH_SIZE = 20_000  # schedules


def example(name):
    return tomllib.loads((EXAMPLES / f"inspections-{name}.toml").read_text())


def _lognormal(given):
    mean, sd = given["lognormal"]["mean"], given["lognormal"]["sd"]
    variance = np.log(1 + (sd / mean) ** 2)
    return mean * np.exp(-variance / 2), np.sqrt(variance)


def _normal_quadrature(lowest, highest, nodes):
    z = np.linspace(lowest, highest, nodes)
    return z, stats.norm.pdf(z) * (z[1] - z[0])


class Enumeration:
    """The cost and the risk of every possible schedule of one inspection problem.

    The problem must have a growth exponent of 1 or 2, a constant geometry factor, and times in thousands of flights.
    `cost`, `peak` and `cumulative` have an entry for each schedule: each choice of one of `options` at every thousand.
    """

    def __init__(self, given, nodes=361):
        self.given, self.nodes, self.steps = given, nodes, given["horizon"] // 1000
        self.cohorts = [self._cohort(given["structure"][key]) for key in ("initial_crack", "repair_crack")]
        offered = {
            name: technique.get("at") or range(technique["every"], given["horizon"], technique["every"])
            for name, technique in given["techniques"].items()
        }
        self.options = [
            [None, *(name for name in offered if 1000 * step in offered[name])]
            for step in range(1, self.steps + 1)
        ]
        self.cost, self.peak, self.cumulative = self._evaluate_in_batches(self.options)

    def ranked(self):
        """The indices of the schedules under the risk limit, the best first."""
        places = np.flatnonzero(self.peak <= self.given["risk_limit"])
        return places[np.lexsort((self.cumulative[places], self.cost[places].round(9)))]

    def schedule(self, place):
        """The schedule with this index, as (flight, technique) pairs."""
        chosen = np.unravel_index(place, [len(options) for options in self.options])
        names = [options[n] for options, n in zip(self.options, chosen, strict=True)]
        return tuple((1000 * step, name) for step, name in enumerate(names, start=1) if name)

    def _cohort(self, crack):
        """The probability of failure, and of detection by each technique, by age and initial crack size."""
        structure, (median, spread) = self.given["structure"], _lognormal(crack)
        z, self.weights = _normal_quadrature(-8, 10, self.nodes)
        start = median * np.exp(spread * z)
        grown = structure["growth"]["coefficient"] * 1000 * np.arange(self.steps + 1)[:, None]
        z, weights = _normal_quadrature(-12, 8, 2 * self.nodes)
        toughness = structure["toughness"]["normal"]["mean"] + structure["toughness"]["normal"]["sd"] * z
        stress = structure["peak_stress"]["gumbel"]
        with np.errstate(divide="ignore", over="ignore"):
            runaway = structure["growth"]["exponent"] == 2
            sizes = start / np.maximum(1 - grown * start, 0) if runaway else start * np.exp(grown)
            strengths = (
                np.outer(1 / (structure["geometry_factor"] * np.sqrt(np.pi * a)), toughness) for a in sizes
            )
            fails = [
                -np.expm1(-np.exp((stress["location"] - s) / stress["scale"])) @ weights for s in strengths
            ]
        found = {None: np.zeros_like(sizes)}
        for name, technique in self.given["techniques"].items():
            median, spread = _lognormal(technique["detection"])
            found[name] = stats.norm.cdf(np.log(sizes / median) / spread)
        return np.where(np.isinf(sizes), 1, fails), found

    def _evaluate_in_batches(self, options):
        if prod(map(len, options)) <= _BATCH_SIZE:
            return self._evaluate(options)
        n = next(n for n, names in enumerate(options) if len(names) > 1)
        return np.hstack(
            [self._evaluate_in_batches([*options[:n], [name], *options[n + 1 :]]) for name in options[n]]
        )

    def _evaluate(self, options):
        shape = [len(names) for names in options]
        before, after, found = ([0.0] * (self.steps + 1) for _ in range(3))
        found[0], cost = 1.0, 0.0
        for born in range(self.steps):
            if born and options[born - 1] == [None]:
                continue
            fails, detection = self.cohorts[born > 0]
            left, share = self.weights, found[born]
            after[born] = after[born] + share * (left @ fails[0])
            for step in range(born + 1, self.steps + 1):
                names, age = options[step - 1], step - born
                axis = [len(names) if n == step - 1 else 1 for n in range(self.steps)]
                before[step] = before[step] + share * _mean(left, fails[age])
                if names != [None]:
                    probability = np.array([detection[name][age] for name in names]).reshape(*axis, -1)
                    found[step] = found[step] + share * np.einsum("...c,...c", left, probability)
                    left = left * (1 - probability)
                after[step] = after[step] + share * _mean(left, fails[age])
                if not born:
                    costs = [self.given["techniques"][name]["cost"] if name else 0 for name in names]
                    cost = cost + np.reshape(costs, axis)
        p, q = (np.array([np.broadcast_to(r, shape).ravel() for r in rs]) for rs in (after[:-1], before[1:]))
        with np.errstate(invalid="ignore"):
            sums = 1000 * np.where(np.isclose(p, q, rtol=1e-9, atol=0), p, (q - p) / np.log(q / p))
        return np.array([cost.ravel(), q.max(axis=0), sums.sum(axis=0)])


def _mean(shares, chances):
    return (shares.reshape(-1, len(chances)) @ chances).reshape(shares.shape[:-1])


def random_problem(seed):
    """A problem of at most a few thousand schedules. Repairs may bring larger cracks, and costs may tie or be 0."""
    rng = np.random.default_rng(seed)

    def lognormal(lowest, highest):
        mean = float(np.exp(rng.uniform(np.log(lowest), np.log(highest))))
        return {"lognormal": {"mean": mean, "sd": mean * rng.uniform(0.15, 0.8)}}

    count, exponent = int(rng.integers(1, 5)), int(rng.integers(1, 3))
    steps = {1: 12, 2: 9, 3: 8, 4: 7}[count]
    techniques = {
        f"t{n}": {
            "detection": lognormal(0.004, 0.15),
            "cost": float(rng.choice([0, 0.1, 1, 1, 5, round(rng.uniform(0.05, 8), 3)])),
            "at": sorted({1000 * int(step) for step in rng.integers(1, steps, 2 * steps)}),
        }
        for n in range(count)
    }
    structure = example("handbook")["structure"] | {
        "initial_crack": lognormal(0.002, 0.006),
        "repair_crack": lognormal(0.001, 0.012),
        "geometry_factor": rng.uniform(1.2, 2.8),
        "growth": {
            "coefficient": rng.uniform(0.5, 1.5) * {1: 3e-4, 2: 6e-3}[exponent],
            "exponent": exponent,
        },
    }
    return {"horizon": 1000 * steps, "risk_limit": 1e-7, "structure": structure, "techniques": techniques}
