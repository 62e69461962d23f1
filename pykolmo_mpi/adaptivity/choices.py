"""Which source of error is refined next, and how far. These are pure functions of the errors."""

import numpy as np

from . import constants
from .sources import Source


def aim_for(source: Source, sources: list[Source], norm: int, tolerance: float) -> float:
    """The error at which a refinement aims. Step sizes are dear, and share most of what the small sources leave."""
    if not source.is_step:
        return constants.AIM * tolerance
    errors = [own.error[norm] for own in sources]
    small = [error for error in errors if error <= constants.AIM * tolerance]
    left = constants.SHARED_OUT * (tolerance - sum(small))
    return max(constants.AIM * tolerance, left / max(len(errors) - len(small), 1))


def worthwhile_error(tolerance: float, stuck: float, count: int, last_resort: bool) -> float:
    """The size below which none of `count` sources is refined, when the largest that cannot be is `stuck`."""
    if stuck < tolerance:
        return (tolerance - stuck) / count
    # Beside an error that cannot shrink, there is no gain in making the others far smaller.
    return max(tolerance / count, constants.NEGLIGIBLE * stuck * (not last_resort))


def also_due(sources: list[Source], norm: int, tolerance: float) -> list[Source]:
    """The cells that are sure to need refinement, unless a larger error of another kind may change theirs."""
    if any(source.error[norm] > max(constants.COARSE, tolerance) and not source.is_step for source in sources):
        return []
    in_time = max((source.error[norm] for source in sources if source.is_step and not source.in_drafts), default=0)
    least = max(constants.SHARED_OUT * tolerance, constants.ENTANGLED * in_time)
    return [source for source in sources if source.in_drafts and source.error[norm] > least]


def most_urgent(sources: list[Source], norm: int, last_resort: bool, small: float = 0.0) -> Source | None:
    """The source to refine next: one that is held, for it tells how far the others need go; or else the largest.

    A cutoff goes before a larger error unless its own is `small`. Steps go before an error that they may have raised.
    """
    if not sources or last_resort:  # it takes turns, for some of its errors may never shrink
        return sources[0] if sources else None
    worst = max(source.urgency(norm) for source in sources)
    coarse = [s for s in sources if s.is_step and s.urgency(norm) > max(constants.COARSE, constants.NEGLIGIBLE * worst)]
    cutoffs = [s for s in sources if not s.is_step and s.urgency(norm) > max(worst / constants.CUTOFFS_FIRST, small)]
    risen = [s for s in sources if s.has_risen]
    doubted = constants.ENTANGLED * max((s.urgency(norm) for s in risen), default=np.inf)
    coarse = [s for s in sources if s.is_step and s not in risen and s.urgency(norm) > doubted] or coarse
    return max([s for s in sources if s.held_by][:1] or coarse or cutoffs or sources, key=lambda s: s.urgency(norm))


def next_source(
    sources: list[Source], tried: list[Source], stuck: list[Source], goal: tuple[int, float, bool], drafting: bool
) -> Source | None:
    """None if the `goal` (norm, tolerance, last resort) is met or out of reach, or a draft is to be completed."""
    norm, tolerance, last_resort = goal
    if sum(source.error[norm] for source in sources) <= tolerance:
        return None
    worst = max((source.error[norm] for source in sources if source in stuck), default=0)
    floor = worthwhile_error(tolerance, worst, len(sources), last_resort)
    waiting = sorted((own for own in sources if own not in stuck and own.error[norm] > floor), key=tried.count)
    source = most_urgent(waiting, norm, last_resort, constants.AIM * tolerance)
    if drafting and any(own.has_risen and own.in_drafts for own in waiting):
        return None
    if drafting and not (source and source.in_drafts):  # a whole run now would have to be repeated
        return most_urgent(also_due(waiting, norm, tolerance), norm, last_resort)
    return source
