"""Section 5: regret and datapoints against samples, for the parabola and Schwefel's function."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from alphadogs_stream import AlphaDOGS, optimize_sync
from benchmarks import runner
from simulators import Parabola, Schwefel

METHODS = {
    "printed constants": AlphaDOGS.published(),
    "our constants": AlphaDOGS(),
    "default": None,
}
TOLD = {"sigma": 0.3, "transient": 0}
MARKS = np.geomspace(30, 1000, 24).round()
REFERENCE = TOLD["sigma"] / np.sqrt(MARKS)


def history(function, method, seed):
    """Marks × (regret, datapoints), as of the last step before each mark."""
    seen = np.full((len(MARKS), 2), np.nan)

    def note(result):
        seen[result.n_samples <= MARKS] = function.truth(result.x), len(result.points)

    options = {"method": METHODS[method], "max_samples": MARKS[-1], "seed": seed, **TOLD}
    note(optimize_sync(function, callback=note, **options))
    return seen


def run(arguments):
    title = f"{MARKS[-1]:.0f} samples: mean regret over the reference error; points"
    runner.header(title, *METHODS)
    for kind in (Parabola, Schwefel):
        figure = Figure(figsize=(12, 6.5), layout="constrained")
        for n, (top, bottom) in enumerate(figure.subplots(2, 3, sharex=True, sharey="row").T, 1):
            cells = []
            for method in METHODS:
                runs = np.array(runner.over_seeds(partial(history, kind(n), method), arguments))
                for axes, values in zip((top, bottom), runs.transpose(2, 0, 1), strict=True):
                    (line,) = axes.loglog(MARKS, values.mean(axis=0), label=method)
                    band = values.min(axis=0), values.max(axis=0)
                    axes.fill_between(MARKS, *band, color=line.get_color(), alpha=0.15, lw=0)
                regret, points = runs[:, -1].mean(axis=0)
                cells.append(f"{regret / REFERENCE[-1]:.3g}; {points:.0f}")
            runner.row(f"{kind.__name__} {n}-D", *cells)
            top.plot(MARKS, REFERENCE, "k--", label="reference error 0.3/√k")
            top.set(title=f"{kind.__name__}, {n}-D", ylim=(1e-4, 3))
            bottom.set_xlabel("samples k")
            if n == 1:
                top.set_ylabel("regret: mean, least and most")
                bottom.set_ylabel("datapoints")
        figure.legend(*top.get_legend_handles_labels(), loc="outside upper center", ncols=4)
        figure.savefig(arguments.folder / f"{kind.__name__.lower()}.png", dpi=90)
