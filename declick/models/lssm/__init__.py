"""Local least-squares fits at every sample, in linear time.

After Wildhaber, Zalmai, Jacomet and Loeliger, "Windowed state-space filters for signal detection and
separation"; equation and table numbers in this package are theirs. A `Model` says what is fitted,
`Segment`s say where, and `windowed_cost` gives a `Cost` to minimise. A local cubic smoother:

    cubic = Model.polynomial(3)
    cost = windowed_cost(signal, cubic, [Segment.left(0, 20), Segment.right(1, 20)])
    smooth = cost.fit() @ cubic.output
"""

from declick.models.lssm.cost import Cost, log_cost_ratio
from declick.models.lssm.model import Model
from declick.models.lssm.recursion import windowed_cost
from declick.models.lssm.segment import Segment

__all__ = ["Cost", "Model", "Segment", "log_cost_ratio", "windowed_cost"]
