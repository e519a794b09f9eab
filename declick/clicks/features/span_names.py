"""The names of the judge's inputs, in order. The weights are stored with them.

Levels are logarithms of ratios, so none depends on the recording's own. Windows count outward from the span.
"""

from declick.models.inputs import columns, each

_SIDES = ("before", "after")
_DIRECTIONS = ("forward", "backward")
_PARTS = ("before", "inside", "after")

NAMES = (
    # The search for the edges, and the shape of the damage that it found.
    *("length", "bayes_factor", "peak", "filter_gain", "height", "crest_factor", "slope", "curvature"),
    *("offset", "centroid", "peak_position", "rise_time", "first_sample", "last_sample"),
    *each("colour_shortfall", ("white", "decaying", "dull")),
    # The prediction error in the span and in its echo, as given and as repaired.
    *(
        f"{name}.{direction}"
        for direction in _DIRECTIONS
        for name in ("burst", "burst_left", "echo", "echo_left", "over_attack", "attack_ratio", "burst_peak")
    ),
    # The envelopes of the residual and of the music.
    *(
        name
        for side in _SIDES
        for stem, windows in (("near_residual", 4), ("far_residual", 3), ("music_level", 2))
        for name in each(stem, side, range(windows))
    ),
    # Pitch pulses.
    *each("like_peak", _SIDES, range(4)),
    *each("recurs", _SIDES, ("once", "twice", "mirrored")),
    *each("period", _SIDES),
    # The other channel.
    *each("coherence", _PARTS),
    *each("balance", _PARTS),
    *each("unshared", _SIDES),
    "stereo",
    # The verdicts at higher rates.
    *each("finer", ("own", "other")),
    # The alarm, and the pass that examines it.
    *each("pattern", ("A1_A4", "A2_A3_A5", "B", "C1", "C2", "D")),
    *("alarm_strength", "to_end", "inside_attack", "rate", "depth", "first_pass"),
)
AT = columns(NAMES, __name__)
