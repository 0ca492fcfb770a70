# Writes scipy-reference.json: made-up inputs, and what SciPy and NumPy make of them.
import json
from pathlib import Path

import numpy as np
import scipy
from scipy import stats

rng = np.random.default_rng(3)


def distinct(n, shift):
    while True:
        d = rng.normal(shift, 100, n).round(2)
        if len(set(abs(d))) == n and d.all():
            return d


def interval(d, walsh):
    """Inverts SciPy's own test: tries a shift inside every gap between Walsh averages."""
    edges = np.unique(walsh.round(6))
    shifts = np.r_[edges[0] - 1, (edges[:-1] + edges[1:]) / 2, edges[-1] + 1]
    kept = np.flatnonzero([stats.wilcoxon(d - shift).pvalue > 0.05 for shift in shifts])
    return None if kept[0] == 0 else [edges[kept[0] - 1], edges[kept[-1]]]


def sample(name, d, invert=False):
    d = np.asarray(d, float)
    test = stats.wilcoxon(d)
    walsh = (np.add.outer(d, d) / 2)[np.triu_indices(len(d))]
    ranks = stats.rankdata(abs(d[d != 0]))
    return {
        "name": name,
        "values": " ".join(f"{value:g}" for value in d),
        "statistic": test.statistic,
        "p": test.pvalue,
        "rankBiserial": (ranks * np.sign(d[d != 0])).sum() / ranks.sum(),
        "estimate": np.median(walsh),
        "quantiles": list(np.quantile(d, [0, 0.1, 0.5, 0.95, 1])),
        **({"interval": interval(d, walsh)} if invert else {}),
    }


samples = [sample(f"{n} distinct values", distinct(n, -40), True) for n in (1, 5, 6, 7, 12, 30, 50, 51, 70)]
for n in (8, 13, 14, 40, 300):
    tied = rng.choice([-3, -2, -1, 1, 2, 3, 4, 5], n)
    samples.append(sample(f"{n} values with ties", tied))
    samples.append(sample(f"{n} values with ties and zeros", np.r_[0, 0, tied[2:]]))
for n in (9, 20):
    samples.append(sample(f"{n} values with one zero", np.r_[0, distinct(n - 1, 50)]))
samples.append(sample("200 values far from zero", distinct(200, -300)))

counts = [(0, 1), (0, 6), (3, 3), (2, 11), (40, 19), (2400, 2600)]
reference = {
    "scipy": scipy.__version__,
    "numpy": np.__version__,
    "madeBy": "scipy-reference.py: stats.wilcoxon(d), stats.binomtest(k, n), 2 * stats.norm.sf(z)",
    "samples": samples,
    "signTests": [[a, b, stats.binomtest(a, a + b).pvalue] for a, b in counts],
    "normalTails": [[z, 2 * stats.norm.sf(z)] for z in (0, 0.3, 1.96, 2.999, 3, 5, 12, 30)],
}
Path(__file__).with_suffix(".json").write_text(json.dumps(reference))
