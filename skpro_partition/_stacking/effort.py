"""What each value of the `effort` parameter spends on the location and the forests."""

from dataclasses import dataclass, replace

_MANY_ROWS = 1000


@dataclass(frozen=True)
class KernelPlan:
    """A kernel ridge regression, and the smaller fits that learn its metric."""

    landmarks: int
    metric_rounds: int
    metric_landmarks: int
    metric_rows: int
    metric_power: float = 1.0  # lower keeps more of the directions that matter little


@dataclass(frozen=True)
class MemberPlan:
    """A member of the location: boosted trees, after a smooth model if it has one."""

    learning_rate: float
    kernel: KernelPlan | None = None
    extra_trees: bool = False  # whether thresholds are drawn at random
    additive: bool = False  # in place of a kernel
    poisson: bool = False  # whether it fits the log of the mean, with no kernel


@dataclass(frozen=True)
class Effort:
    n_folds: int
    fewer_folds: int  # where rows are many, or a drift has to be paid for
    members: tuple[MemberPlan, ...]
    all_drawn: int  # the rows up to which a tree draws as many as there are
    max_features: float
    rate_members: tuple[MemberPlan, ...]  # for counts and amounts
    held_out: float  # the rows that tune and weigh the forests, over the usual
    kriging: float  # its rounds of learning, over the cube root of the rows

    def folds_for(self, n_rows: int, with_time: bool) -> int:
        return self.fewer_folds if with_time or n_rows >= _MANY_ROWS else self.n_folds

    def members_for(
        self, *, exposure: bool, zeros: bool, monotone: bool
    ) -> tuple[MemberPlan, ...]:
        """With zeros the outcome has no logarithm, so a rate's member leads."""
        members = self.rate_members if exposure else self.members
        if monotone:
            first = members[0]
            additive = replace(first, kernel=None, additive=True)
            # Monotone trees can steepen a smooth model's effects, but not flatten them.
            alone = replace(additive, additive=False)
            members = tuple(dict.fromkeys([first, additive, alone]))
        return self.rate_members[: zeros and not exposure] + members


_KERNEL = KernelPlan(400, 3, 120, 1500)
_RATE = MemberPlan(0.1, additive=True, poisson=True)
EFFORTS = {
    "fast": Effort(
        n_folds=3,
        fewer_folds=3,
        members=(MemberPlan(0.15, KernelPlan(250, 3, 100, 1200)),),
        all_drawn=50,
        max_features=0.25,
        rate_members=(_RATE,),
        held_out=0.4,
        kriging=0.4,
    ),
    "default": Effort(
        n_folds=5,
        fewer_folds=4,
        members=(MemberPlan(0.1, _KERNEL),),
        all_drawn=1000,
        max_features=0.35,
        rate_members=(_RATE,),
        held_out=1.0,
        kriging=0.65,
    ),
    "best": Effort(
        n_folds=10,
        fewer_folds=8,
        members=(
            MemberPlan(0.08, KernelPlan(1000, 4, 250, 2500)),
            MemberPlan(0.1, replace(_KERNEL, metric_power=0.5), extra_trees=True),
            MemberPlan(0.08),
        ),
        all_drawn=20_000,
        max_features=0.6,
        rate_members=(
            _RATE,
            replace(_RATE, additive=False),
            replace(_RATE, extra_trees=True),
        ),
        held_out=1.0,
        kriging=1.2,
    ),
}
