"""What the user can do to the rows. Each is one step to undo, and returns what came of it, in words."""

import numpy as np

from declick.alarms import LIMITED_ALONE, LONGEST_SPAN_MS, Action, Alarms, Kind, Stage
from declick.damage.table import consistent, kinds_on
from declick.damage.tails import begins_in
from declick.engine.keep import numbers_among
from declick.errors import DeclickError
from declick.review.edits import Step, actions_of
from declick.review.side import Side
from declick.runtime.arrays import Bools, Ints
from declick.text import clock

_LONGEST_RERUN_S = 120


def reject(side: Side, numbers: Ints) -> str:
    """Give the rows their original samples back. A click takes its tail along."""
    with side.editing() as edits:
        return _change(side, _with_action(edits.rows, numbers, Action.REJECTED), numbers)


def accept(side: Side, numbers: Ints) -> str:
    """Repair the rows. A click brings back its tail, unless the user has rejected that itself."""
    with side.editing() as edits:
        rows = edits.rows
        tails = np.flatnonzero(begins_in(rows, rows[numbers]) & (rows.kind == Kind.TAIL) & ~edits.by_hand)
        return _change(side, _with_action(rows, np.append(numbers, tails), Action.REPAIRED), numbers)


def add(side: Side, channels: list[int], start: int, stop: int) -> str:
    """Repair a span that the user has selected."""
    if not (0 <= start < stop <= side.frames and channels):
        raise DeclickError("Select the click first, by dragging over it.")
    if stop - start > side.form.frames(LONGEST_SPAN_MS):
        raise DeclickError(
            f"At most {LONGEST_SPAN_MS} ms can be repaired at once. Select less, or re-run the selection."
        )
    spans = Alarms.of(channels, [start] * len(channels), stop, stage=Stage.USER)
    with side.editing() as edits:
        wanted = _with_repairs(edits.rows, spans)
        return _change(side, wanted, numbers_among(spans, wanted))


def rerun(side: Side, start: int, stop: int, sensitivity: float) -> str:
    """Take over what a run at `sensitivity` decides in a passage, but not where the user has decided.

    Repairs on which both runs agree stay as they are.
    """
    if not (0 <= start < stop <= min(start + _LONGEST_RERUN_S * side.form.rate, side.frames)):
        raise DeclickError(f"Select a passage of up to {_LONGEST_RERUN_S} seconds first.")
    settings = side.settings.updated({"sensitivity": sensitivity})
    found = side.found(settings, start, stop).repaired
    with side.editing() as edits:
        rows = edits.rows
        repairs = rows.repaired
        # Labels do not say which stage found them, so all of them read as the user's.
        is_added = (rows.stage == Stage.USER) & (side.files.log.suffix != ".txt")
        was_rejected = actions_of(edits.logged, len(rows)) == Action.REJECTED  # by an edit, or by --protect
        decided = rows[edits.by_hand | is_added | was_rejected]
        # The run has no say on what it did not look for, which it may even have taken for clicks.
        spared = Alarms.chain([decided, repairs[~np.isin(repairs.kind, kinds_on(settings))]])

        def one_sided(these: Alarms, those: Alarms) -> Bools:
            alone = (these.start >= start) & (these.start < stop) & (these.overlapping(spared) < 0)
            for kind in Kind:
                alone &= (these.kind != kind) | (these.overlapping(those.of_kind(kind)) < 0)
            return alone

        dropped = one_sided(rows, found) & (rows.action == Action.REPAIRED)
        new = consistent(found[one_sided(found, repairs)]).repaired
        wanted = _with_repairs(_with_action(rows, dropped, Action.REJECTED), new)
        kept = len(decided.clipped(start, stop))
        said = f"Re-run at {sensitivity:g}. {_change(side, wanted, np.zeros(0, np.int64))}"
        return said + f" Kept your decision on {counted(kept)}." * bool(kept)


def undo(side: Side) -> str:
    with side.editing() as edits:
        if not edits.done:
            return "There is nothing to undo."
        said = _in_words(edits.done[-1], edits.rows, side.form.rate)
        edits.undo()
        return f"Undid {said}."


def redo(side: Side) -> str:
    with side.editing() as edits:
        if not edits.undone:
            return "There is nothing to redo."
        edits.redo()
        return f"Redid {_in_words(edits.done[-1], edits.rows, side.form.rate)}."


def _in_words(step: Step, rows: Alarms, rate: int) -> str:
    """Say what `step` did and where. It is the last one that led to `rows`."""
    added = np.arange(len(rows) - len(step.added), len(rows))
    numbers = np.append(step.numbers, added)
    changed = rows[numbers]
    own = changed[np.isin(changed.action, (Action.REPAIRED, Action.REJECTED))]
    if not len(own):  # it confirmed rows as they were, or found nothing to repair in them
        own = Alarms.chain([changed, rows[np.setdiff1d(step.decided, numbers)]])
    what = "the rejection" if (own.action == Action.REJECTED).all() else "the repair"
    first, last = (clock(frame / rate, 3) for frame in (own.start.min(), own.start.max()))
    where = f"at {first}" if first == last else f"from {first} to {last}"
    return f"{what if len(step.decided) else 'a re-run'} of {counted(len(own))} {where}"


def _with_action(rows: Alarms, which: Ints | Bools, action: Action) -> Alarms:
    actions = rows.action
    actions[which] = action
    return rows.replace(action=actions)


def _with_repairs(rows: Alarms, spans: Alarms) -> Alarms:
    """Return `rows` with `spans` repaired. One that has a row already gets no second one."""
    known = numbers_among(spans, rows)
    return Alarms.chain([_with_action(rows, known[known >= 0], Action.REPAIRED), spans[known < 0]])


def _change(side: Side, wanted: Alarms, named: Ints) -> str:
    """Go as far towards the `wanted` rows as can be repaired. Those `named` are the user's own choice.

    A repair that changes nothing is only noted.
    """
    edits = side.edits
    before = actions_of(edits.rows, len(wanted))
    too_long = _too_long(wanted, before != Action.REPAIRED, side.form.frames(LONGEST_SPAN_MS))
    rows = wanted.replace(action=np.where(too_long, before, wanted.action))
    exists = rows.action >= 0
    rows = consistent(rows[exists])

    before, logged = (actions_of(earlier, len(rows)) for earlier in (edits.rows, edits.logged))
    computed = (rows.action == Action.REPAIRED) & (before != Action.REPAIRED) & (logged != Action.REPAIRED)
    idle = np.flatnonzero(computed)[numbers_among(rows[computed], side.unchanged(rows[computed], rows)) >= 0]
    rows = consistent(_with_action(rows, idle, Action.NOTED))
    rows = _with_action(rows, _covered(rows, rows[before != Action.REPAIRED].repaired), Action.NOTED)

    named = named[~too_long[named]]
    numbers = np.cumsum(exists)[named] - 1
    is_done = rows.action[numbers] == wanted.action[named]
    is_idle = np.isin(numbers, idle)
    edits.change(rows, numbers[is_done | is_idle])

    changed = rows.action[rows.action != before].tolist()
    counts = {
        "Repaired {}.": changed.count(Action.REPAIRED),
        "Rejected {}.": changed.count(Action.REJECTED),
        "Found nothing to repair in {}.": len(idle),
        "Left {}: a tail is repaired only with its click.": int(np.sum(~is_done & ~is_idle)),
    }
    said = [words.format(counted(count)) for words, count in counts.items() if count]
    if len(left := wanted[too_long]):
        said.append(
            f"Left {counted(len(left))}, from {clock(left.start.min() / side.form.rate, 3)} on: a repair and "
            f"those it touches may last {LONGEST_SPAN_MS} ms. Select the worst part, and press R."
        )
    return " ".join(said) or "Nothing changed."


def _covered(rows: Alarms, repairs: Alarms) -> Bools:
    """Return which `rows` are loud impulses that remain no longer, as their middle is repaired as a click."""
    middle = (rows.start + rows.stop) // 2
    is_repaired = rows.replace(start=middle, stop=middle + 1).overlapping(repairs.of_kind(Kind.CLICK)) >= 0
    return np.asarray(is_repaired & (rows.action == Action.REMAINS))


def _too_long(rows: Alarms, is_new: Bools, longest: int) -> Bools:
    """The new repairs that `apply` would refuse. Gaps that touch are filled as one."""
    repaired = (rows.action == Action.REPAIRED) & (rows.kind != Kind.INVALID)
    alone = repaired & (rows.stop - rows.start > longest)
    is_gap = repaired & ~alone & ~np.isin(rows.kind, LIMITED_ALONE)
    gaps = rows[is_gap].merged()
    together = is_gap & (rows.overlapping(gaps[gaps.stop - gaps.start > longest]) >= 0)
    return np.asarray(is_new & (alone | together))


def counted(rows: int) -> str:
    return f"{rows:,} row{'' if rows == 1 else 's'}"
