"""The kinds of damage, in the order in which they are mended.

A restoration, `apply`, live audio, the review and the manual all read this table. A new kind needs a module
with a `Damage` in it, a word in `Kind`, and a row here.
"""

import numpy as np

from declick.alarms import Alarms, Kind
from declick.audio_format import AudioFormat
from declick.damage.clicks import Clicks
from declick.damage.clipping import Clipping
from declick.damage.creep import Creep
from declick.damage.dropouts import Dropouts
from declick.damage.gouges import Gouges
from declick.damage.invalid import Invalid
from declick.damage.joins import Joins
from declick.damage.kind import Damage
from declick.damage.spikes import Spikes
from declick.damage.tails import Tails
from declick.damage.tears import Tears
from declick.damage.thumps.rings import Cracks, Thumps
from declick.damage.wear import Wear
from declick.runtime.arrays import Bools
from declick.settings import Settings

# These would mislead every model, and go before the search for clicks. A creep may reach full scale and stay
# there, which must not pass for a dropout or a clipped peak.
GAPS: tuple[Damage, ...] = (Invalid(), Creep(), Dropouts(), Tears(), Gouges())
# These follow the search, whose findings most of them use.
REST: tuple[Damage, ...] = (Spikes(), Joins(), Thumps(), Cracks(), Clicks(), Tails(), Wear(), Clipping())
TABLE = (*GAPS, *REST)


def kinds_on(settings: Settings) -> list[Kind]:
    """Return the kinds that `settings` repair in all their forms."""
    return [kind for kind in Kind if all(each.is_on(settings) for each in TABLE if kind in each.kinds)]


def in_chunks(settings: Settings) -> Settings:
    """Return settings that repair the same kinds chunk by chunk, as those of live audio cannot."""
    if settings.mode != "live":
        return settings
    off = {each.switch: False for each in TABLE if each.switch and not each.is_on(settings)}
    return settings.updated({"mode": "record", **off})


def consistent(rows: Alarms) -> Alarms:
    """Return an edited log's `rows`, with the repairs rejected that depend on a rejected one."""
    for damage in TABLE:
        rows = damage.consistent(rows)
    return rows


def is_smooth(rows: Alarms, form: AudioFormat) -> Bools:
    """Return which `rows` stand for a slow wave that is subtracted. Other repairs may lie within those."""
    return np.asarray(np.any([damage.is_smooth(rows, form) for damage in TABLE], axis=0))


def beyond_full_scale(rows: Alarms) -> Alarms:
    """Return the `rows` whose repair may pass full scale."""
    return rows.of_kind(*(kind for each in TABLE if each.may_pass_full_scale for kind in each.kinds))
