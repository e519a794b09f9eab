"""What the user can do to the rows. Each is one step to undo, and returns what came of it, in words."""

import numpy as np

from declick.alarms import LIMITED_ALONE, LONGEST_SPAN_MS, Action, Alarms, Kind, Stage
from declick.damage.table import consistent, kinds_on
from declick.damage.tails import begins_in
from declick.engine.keep import numbers_among
from declick.errors import DeclickError
from declick.review.edits import actions_of
from declick.review.side import Side
from declick.runtime.arrays import Bools, Ints
from declick.text import clock

_LONGEST_RERUN_S = 120


def reject(side: Side, numbers: Ints) -> str:
    with side.editing() as edits:
        return _change(side, _with_action(edits.rows, numbers, Action.REJECTED))


def accept(side: Side, numbers: Ints) -> str:
    """A click brings back the tail that begins in it."""
    with side.editing() as edits:
        rows = edits.rows
        in_a_click = begins_in(rows, rows[numbers])
        tails = np.flatnonzero(in_a_click & (rows.kind == Kind.TAIL))
        return _change(side, _with_action(rows, np.append(numbers, tails), Action.REPAIRED))


def add(side: Side, channels: list[int], start: int, stop: int) -> str:
    if not (0 <= start < stop <= side.frames and channels):
        raise DeclickError("Select the click first, by dragging over it.")
    if stop - start > side.form.frames(LONGEST_SPAN_MS):
        raise DeclickError(
            f"At most {LONGEST_SPAN_MS} ms can be repaired at once. Select less, or re-run the selection."
        )
    spans = Alarms.of(channels, [start] * len(channels), stop, stage=Stage.USER)
    with side.editing() as edits:
        return _change(side, _with_repairs(edits.rows, spans))


def rerun(side: Side, start: int, stop: int, sensitivity: float) -> str:
    """Take over what a run at `sensitivity` decides in a passage. Repairs on which both agree stay."""
    if not (0 <= start < stop <= min(start + _LONGEST_RERUN_S * side.form.rate, side.frames)):
        raise DeclickError(f"Select a passage of up to {_LONGEST_RERUN_S} seconds first.")
    settings = side.settings.updated({"sensitivity": sensitivity})
    found = side.found(settings, start, stop).repaired
    with side.editing() as edits:
        rows = edits.rows
        repairs = edits.rows.repaired
        # The run has no say on what it did not look for, which it may even have taken for clicks.
        unsought = repairs[~np.isin(repairs.kind, kinds_on(settings))]

        def one_sided(these: Alarms, those: Alarms) -> Bools:
            alone = (these.start >= start) & (these.start < stop) & (these.overlapping(unsought) < 0)
            for kind in Kind:
                alone &= (these.kind != kind) | (these.overlapping(those.of_kind(kind)) < 0)
            return alone

        dropped = one_sided(rows, found) & (rows.action == Action.REPAIRED) & (rows.stage != Stage.USER)
        new = consistent(found[one_sided(found, repairs)]).repaired
        wanted = _with_repairs(_with_action(rows, dropped, Action.REJECTED), new)
        return f"Re-run at {sensitivity:g}. {_change(side, wanted)}"


def undo(side: Side) -> str:
    with side.editing() as edits:
        if not edits.done:
            return "There is nothing to undo."
        edits.undo()
        return "Undone."


def redo(side: Side) -> str:
    with side.editing() as edits:
        if not edits.undone:
            return "There is nothing to redo."
        edits.redo()
        return "Redone."


def _with_action(rows: Alarms, which: Ints | Bools, action: Action) -> Alarms:
    actions = rows.action
    actions[which] = action
    return rows.replace(action=actions)


def _with_repairs(rows: Alarms, spans: Alarms) -> Alarms:
    """A span that has a row already gets no second one, and so has its first samples back."""
    known = numbers_among(spans, rows)
    return Alarms.chain([_with_action(rows, known[known >= 0], Action.REPAIRED), spans[known < 0]])


def _change(side: Side, wanted: Alarms) -> str:
    """Go as far towards the `wanted` rows as can be repaired. A repair that changes nothing is only noted."""
    before = actions_of(side.edits.rows, len(wanted))
    too_long = _too_long(wanted, before != Action.REPAIRED, side.form.frames(LONGEST_SPAN_MS))
    rows = wanted.replace(action=np.where(too_long, before, wanted.action))
    rows = consistent(rows[rows.action >= 0])

    before, logged = (actions_of(earlier, len(rows)) for earlier in (side.edits.rows, side.edits.logged))
    computed = (rows.action == Action.REPAIRED) & (before != Action.REPAIRED) & (logged != Action.REPAIRED)
    idle = np.flatnonzero(computed)[numbers_among(rows[computed], side.unchanged(rows[computed], rows)) >= 0]
    rows = consistent(_with_action(rows, idle, Action.NOTED))
    side.edits.change(rows)

    changed = rows.action[rows.action != before].tolist()
    counts = {
        "Repaired {}.": changed.count(Action.REPAIRED),
        "Rejected {}.": changed.count(Action.REJECTED),
        "Found nothing to repair in {}.": len(idle),
    }
    said = [words.format(counted(count)) for words, count in counts.items() if count]
    if len(left := wanted[too_long]):
        said.append(
            f"Left {counted(len(left))}, from {clock(left.start.min() / side.form.rate, 3)} on: a repair and "
            f"those it touches may last {LONGEST_SPAN_MS} ms. Select the worst part, and press R."
        )
    return " ".join(said) or "Nothing changed."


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
