"""The update of a short row, for the estimators that work sample by sample."""

from declick.runtime.arrays import Floats
from declick.runtime.compiled import lean_kernel
from declick.runtime.lanes import load, store, width


@lean_kernel
def blend(target: Floats, keep: float, gain: float, source: Floats) -> None:
    """Make `target` `keep` times itself plus `gain` times `source`.

    The compiler's own vector loop begins only at lengths that such rows do not reach.
    """
    whole = len(target) - len(target) % width(target)
    for i in range(0, whole, width(target)):
        store(target, i, keep * load(target, i) + gain * load(source, i))
    i = whole
    while i < len(target):
        target[i] = keep * target[i] + gain * source[i]
        i += 1
