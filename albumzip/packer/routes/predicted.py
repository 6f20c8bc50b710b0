"""The tasks that code a photo of a lossy run once its parent is final."""

from dataclasses import replace

from albumzip.archive.reasons import Cause
from albumzip.codec.screening import may_predict
from albumzip.packer.routes import hevc, learned, table
from albumzip.packer.routes.job import Job, Outcome, ParentCandidate
from albumzip.photo.jpeg.source import read_luma
from albumzip.photo.parsed import Parsed
from albumzip.photo.planes import Array
from albumzip.settings import Settings


def may_pay(alone: Outcome | None, candidate: ParentCandidate) -> bool:
    """Whether coding a photo from its final parent is worth a task.

    `alone` is the photo's outcome without a parent, or None if it has waited uncoded. A broken
    parent, which a plan cannot tell, never pays.
    """
    assert not isinstance(candidate.source, bytes)
    if candidate.source.cause == Cause.BROKEN:
        return False
    return (
        not alone
        or _suits_hevc(alone, candidate)
        or learned.may_use_parent(alone.content, candidate)
    )


def shares_detail(data: bytes, parent: bytes, homography: Array, settings: Settings) -> bool:
    """Whether a JPEG shares enough detail with another that it may gain as a P picture from it.

    `homography` maps the photo roughly to its parent. A broken JPEG raises UnsuitableError.
    """
    return may_predict(read_luma(parent), read_luma(data), homography, settings)


def code_again(
    data: bytes, settings: Settings, candidate: ParentCandidate, threads: int, alone: Outcome
) -> Outcome:
    """Try a parent for a photo that was coded alone, and return the better outcome."""
    job = Job(Parsed.of(data), settings, threads)
    if _suits_hevc(alone, candidate) and (content := hevc.code_from_parent(job, alone, candidate)):
        return Outcome(content)
    return _from_parent(alone, candidate, threads)


def code_once(data: bytes, settings: Settings, candidate: ParentCandidate, threads: int) -> Outcome:
    """Code a photo that has waited for its parent, from that parent if it pays.

    Otherwise it is coded alone, by whichever route takes it.
    """
    outcome = table.run(Job(Parsed.of(data), settings, threads, candidate=candidate))
    return outcome if outcome.content.lossy else _from_parent(outcome, candidate, threads)


def _from_parent(outcome: Outcome, candidate: ParentCandidate, threads: int) -> Outcome:
    """The outcome with its JPEG image coded from the parent, or unchanged if that does not pay."""
    if not learned.may_use_parent(outcome.content, candidate):
        return outcome
    content = learned.code_from_parent(outcome.content, candidate, threads)
    return replace(outcome, content=content or outcome.content)


def _suits_hevc(alone: Outcome, candidate: ParentCandidate) -> bool:
    """Whether a photo that was coded alone is worth trying as a P picture from this parent.

    Where HEVC did not pay for the parent, it is tried only if it did for the child.
    """
    assert not isinstance(candidate.source, bytes)
    is_aligned = candidate.homography is not None
    return bool(
        alone.intra and (candidate.source.picture or (is_aligned and alone.content.picture))
    )
