"""The methods that a user can choose, each with its constants."""

from dataclasses import dataclass, field

from alphadogs_stream.util.validation import positive_number, whole_number


@dataclass(frozen=True, kw_only=True)
class AlphaDOGS:
    """α-DOGS, with defaults that work at any scale of the values and for any length of memory.

    `alpha` is the paper's α⁰ and α^δ, `K` its K⁰, `level` its ℓ⁰, and `beta` and `gamma` its β and
    γ. `initial` and `supplement` are N⁰ and N^δ, in kept samples; None adapts them to the streams.
    """

    alpha: float = 0.5
    K: float = 1.0
    level: int = 3
    beta: float = 4.0
    gamma: float = 1.0
    initial: int | None = None
    supplement: int | None = None
    # Whether to follow the paper to the letter. docs/paper.md lists the differences.
    _literal: bool = field(default=False, repr=False)

    def __post_init__(self) -> None:
        for name in ("alpha", "K", "beta", "gamma"):
            object.__setattr__(self, name, positive_number(name, getattr(self, name)))
        object.__setattr__(self, "level", _level(self.level))
        for name in ("initial", "supplement"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, whole_number(name, getattr(self, name)))

    @classmethod
    def published(
        cls,
        *,
        alpha: float = 0.5,
        K: float = 0.5,
        level: int = 3,
        beta: float = 4.0,
        gamma: float = 100.0,
        initial: int = 1,
        supplement: int = 1,
    ) -> "AlphaDOGS":
        """Algorithm 2 as printed. Its constants stall on most problems: use it to compare."""
        return cls(
            alpha=alpha, K=K, level=level, beta=beta, gamma=gamma,
            initial=initial, supplement=supplement, _literal=True,
        )  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class DeltaDOGS:
    """Δ-DOGS(Z), a global search that averages `samples` kept samples at every point.

    `K` weighs remoteness against values that are scaled to a range of one: a larger one explores
    more. With None it starts at 1 and doubles with each refinement. The first grid has a
    spacing of 2**-`level`.
    """

    samples: int
    K: float | None = None
    level: int = 3

    def __post_init__(self) -> None:
        object.__setattr__(self, "samples", whole_number("samples", self.samples))
        if self.K is not None:
            object.__setattr__(self, "K", positive_number("K", self.K))
        object.__setattr__(self, "level", _level(self.level))


@dataclass(frozen=True, kw_only=True)
class SMF:
    """The surrogate management framework, a local search with `samples` kept at every point.

    The first grid has a spacing of 2**-`level`.
    """

    samples: int
    level: int = 3

    def __post_init__(self) -> None:
        object.__setattr__(self, "samples", whole_number("samples", self.samples))
        object.__setattr__(self, "level", _level(self.level))


Method = AlphaDOGS | DeltaDOGS | SMF


def _level(value: object) -> int:
    if (level := whole_number("level", value)) > 16:
        raise ValueError(f"level must be 16 or less, not {level}")
    return level
