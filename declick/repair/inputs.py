"""The names of the prior's inputs, in order. The weights are stored with them.

There is a row for each damaged sample. The click is its current estimate, scaled to a peak of 1. What
lies across it is the part of both channels' estimates that is off the stylus's main direction.
"""

from declick.models.inputs import columns, each

TAPS = 4  # samples of the click that the network sees to each side
REACHES = (1, 5, 20)  # of the envelopes that it sees
BOXES = (5, 9, 17, 33, 65)  # bounds of the stretches that it sees as means
WIDTHS = (1, 3, 8, 24, 72)  # of the bumps for which it is told how well the music hides them

# Their logarithms are taken at once, so they come first.
LOGARITHMIC = (
    *each("envelope", ("value", "slope", "curvature"), REACHES),
    *("matched_power", "from_start", "to_stop", "from_peak"),
    *each("across", ("value", "slope")),
)
OF_SAMPLE = (
    *LOGARITHMIC,
    *("matched", "after_peak", "energy_so_far", "curvature_so_far", "position"),
    *("paired", "off_axis"),
    *each("tap", range(-TAPS, TAPS + 1)),
    *each("mean", BOXES[:-1], ("before", "after")),
)
NAMES = (
    *OF_SAMPLE,
    # The same for all samples of a span.
    *(f"{name}.{width}" for width in WIDTHS for name in ("exposure", "partner_loss")),
    *each("local_level", ("before", "after")),
    *("length", "order", *each("verdict", ("odds", "strength", "dull", "depth"))),
    *("partner_likeness", "partner_sharp_likeness", "partner_share", "has_partner"),
    *("coupling", "coupled_likeness", "first_step", "bridged"),
)
AT = columns(NAMES, __name__)
