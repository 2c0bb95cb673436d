"""The tuned numbers of the default method, each with what chose it.

Numbers that follow from a formula or a confidence level stand beside their use, and so do the sizes
of random searches, which trade only processor time. The priors of the model are one table in
models/regression/gaussian_process.py. Below, n is the number of free parameters.
"""

from dataclasses import dataclass, field
from typing import Any

_DESIGN = "the design problems"
_COCO = "COCO's functions"
_HARTMANN = "Hartmann's function"
_CLAIMS = "the claims"
_CONSTRAINED = "the problems with constraints"
_FEASIBILITY = "the cases of feasibility"
_LEVELS = "the problems with levels"
_SOLVERS = "the example solvers"
_SWEEPS = "the sweeps"
_JUDGED = "judgement; not measured"


def _tuned(value: float, meaning: str, source: str) -> Any:
    return field(default=value, metadata={"meaning": meaning, "source": source})


@dataclass(frozen=True, slots=True)
class Tuning:
    # Lengths and costs
    pulls: int = _tuned(64, "A budget is spent in about so many pulls.", _DESIGN)
    growth: float = _tuned(0.03, "With no budget, a pull is this share of all so far.", _DESIGN)
    least_pull: int = _tuned(16, "Early pulls have so many decorrelation lengths.", _DESIGN)
    initial_length: float = _tuned(0.4, "A new stream gets this share of a pull.", _DESIGN)
    contrast: float = _tuned(
        4.0, "A stream of the initial design resolves a typical gap by so many errors.", _DESIGN
    )
    start_charge: float = _tuned(
        8.0, "A new stream is charged so many decorrelation lengths for its bias.", _DESIGN
    )
    new_stream_handicap: float = _tuned(4 / 3, "The factor on a new stream's cost.", _DESIGN)
    process_charge: float = _tuned(
        1 / 8, "A new process is charged this share of all so far, over n.", _SOLVERS
    )
    crowd: int = _tuned(16, "A decision has a pull for every so many workers.", "a cluster")

    # Pilot and equilibration
    pilot: int = _tuned(32, "The pilot's least length.", _DESIGN)
    pilot_least_share: float = _tuned(0.01, "Its least share of the budget.", _DESIGN)
    pilot_share: float = _tuned(1 / 8, "Its most; twice that if its memory is long.", _DESIGN)
    unsettled_share: float = _tuned(
        1 / 3, "The most for streams that never settle; twice that if none has.", _JUDGED
    )
    outlast_share: float = _tuned(1 / 4, "The most for outlasting the best's transient.", _JUDGED)

    # Initial design
    design_size: int = _tuned(4, "The initial design has so many times 2 + 3n points.", _DESIGN)
    design_share: float = _tuned(0.25, "Its most of the budget.", _DESIGN)
    level_share: float = _tuned(0.06, "Its most on each level above the coarsest.", _LEVELS)
    least_gain: float = _tuned(0.45, "Coarse levels with a smaller gain are dropped.", _LEVELS)
    failure_weight: float = _tuned(1 / 3, "A failed point counts for so much in it.", _JUDGED)
    among_failures: int = _tuned(5, "Among failures, one point in so many is run.", _JUDGED)

    # The model
    far: float = _tuned(10.0, "Beyond so many typical gaps, values are warped.", _DESIGN)
    blind: float = _tuned(
        30.0, "An error of so many times the settled range sets no scale.", "large starts"
    )
    groups: int = _tuned(8, "The statistics share at most so many kernels.", "many statistics")
    refit: float = _tuned(1.2, "The samples grow by this factor between fits.", _DESIGN)
    trusted_fit: int = _tuned(3, "Fits before this one support no claim.", _CLAIMS)
    failure_berth: float = _tuned(0.4, "How far the berth of failures can grow.", "failing regions")
    failure_power: int = _tuned(4, "The power of safety in a pull's value.", "failing regions")
    interval_width: float = _tuned(1.2, "The factor on deviations for `interval`.", "intervals")

    # Shares of the stages
    dogs_share: float = _tuned(1 / 16, "α-DOGS's share.", "any share keeps the guarantee")
    exploration_share: float = _tuned(1 / 72, "Other basins get n times this.", _HARTMANN)
    exploration_most: float = _tuned(1 / 12, "And at most this.", _HARTMANN)
    exploration_lead: float = _tuned(3.0, "It may run so far ahead of its share.", _HARTMANN)
    exploration_pause: int = _tuned(
        2, "Steps between its pulls; three times that if none.", _JUDGED
    )
    revisit: float = _tuned(1.5, "Growth between visits to the minimizer.", _DESIGN)
    revisit_after: int = _tuned(8, "The first is after the cost of so many starts.", _LEVELS)
    final_share: float = _tuned(0.1, "The final average's share.", "`sigma` against the regret")
    final_piece: float = _tuned(0.4, "Of that, what is pulled at once.", _DESIGN)
    tie: float = _tuned(0.3, "Places within this share of the regret are as good.", _DESIGN)
    tie_at_a_constraint: float = _tuned(0.1, "The same, at a constraint.", _CONSTRAINED)

    # Other basins
    exploration_z: float = _tuned(6.0, "The z-score up to which a basin is tried.", _HARTMANN)
    ridge: float = _tuned(0.03, "A ridge of so many typical gaps parts basins.", _HARTMANN)
    narrower: float = _tuned(1.5, "A claim allows for features so much narrower.", _CLAIMS)
    claim_z: float = _tuned(5.0, "The z-score that a claim needs of far places.", _CLAIMS)
    basin_z: float = _tuned(3.0, "In a second basin, up to so many times more.", _CLAIMS)

    # Local search
    maturity: int = _tuned(4, "It waits for so many times n steps of the model.", _COCO)
    resolved: float = _tuned(2.0, "Errors of so many times the noise are no misfit.", _COCO)
    crowded: float = _tuned(0.05, "Best points within this range show no fit.", _COCO)
    region_width: float = _tuned(2.0, "The trust region's width, in that of its points.", _COCO)
    first_step: float = _tuned(0.2, "CMA-ES's first step size.", "Hansen's tutorial")
    generations: int = _tuned(10, "Its generations for each parameter.", _COCO)
    population: int = _tuned(24, "Its largest population.", "8 to 40 on COCO in 5-D")
    evolution_share: float = _tuned(0.65, "Its share of what is left.", _COCO)
    evolution_leaves: float = _tuned(0.25, "What it must leave of the budget.", _COCO)

    # Constraints
    aim: float = _tuned(1.9, "New streams aim to meet them by this z-score.", _CONSTRAINED)
    shortfall: float = _tuned(10.0, "Falling short counts so many penalties.", _FEASIBILITY)
    anchor_spare: float = _tuned(1.15, "The factor on an anchor's margin.", _FEASIBILITY)
    anchor_share: float = _tuned(0.5, "The most for an anchor out of reach.", _FEASIBILITY)
    own_stream: float = _tuned(
        2.5, "The factor on the final share, if it must show them met.", _LEVELS
    )
    own_piece: float = _tuned(0.7, "Of that, what is then pulled at once.", _LEVELS)
    own_margin: float = _tuned(1.5, "The factor on that stream's error.", _LEVELS)
    miss_weight: float = _tuned(0.1, "The objective's weight in the nearest miss.", _JUDGED)

    # Claims
    overconfidence: float = _tuned(2.0, "The factor on the bound of the regret.", _CLAIMS)
    cover: int = _tuned(256, "`tol` needs 2·3ⁿ spread points, or so many.", _CLAIMS)
    own_tol: float = _tuned(0.01, "With no limit, the tolerance over the median gap.", _JUDGED)
    own_tol_noise: float = _tuned(30.0, "It is at least the noise over this.", _JUDGED)
    lenience: float = _tuned(3.0, "Unexplored places may be so many times that better.", _JUDGED)
    patience: int = _tuned(200, "With no budget, the most in lengths of the answer.", _JUDGED)

    # Checks of the answer
    cold_share: float = _tuned(0.05, "The reserve for a cold check, beside its start.", _JUDGED)
    coarse_share: float = _tuned(0.015, "The same for each coarser level.", _JUDGED)
    checks_share: float = _tuned(0.25, "The most for all checks.", _JUDGED)

    # Sweeps
    sweep_pilot: int = _tuned(512, "One cold stream runs so long, to show a late change.", _SWEEPS)
    sweep_patience: int = _tuned(2**16, "With no limit, the most for an unsettled one.", _JUDGED)
