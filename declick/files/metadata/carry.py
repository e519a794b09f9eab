"""Carries an input's metadata into an output, and names what stays behind."""

import logging
from dataclasses import dataclass

from declick.files.flac import blocks
from declick.files.metadata.model import Chunk, Metadata, legible
from declick.files.metadata.stale import Treatment
from declick.files.metadata.tags import STRUCTURAL, Text, is_copy, read_tags, write_tags
from declick.files.pcm import Layout, usual_channel_mask

_SPEAKER_IDS = (b"chan", b"CHAN")
_FORMAT_IDS = (b"fmt ", b"fact", b"COMM", b"FVER", b"desc", *_SPEAKER_IDS)
_MOST_NAMES = 20  # in one warning
_MOST_LETTERS = 40  # of one name


@dataclass
class Carried:
    """An output's metadata, the names of what it has no place for, and the treatment that it reflects."""

    metadata: Metadata
    lost: list[str]
    treatment: Treatment

    def warn(self, name: str, late: list[Chunk]) -> None:
        """Say what the output `name` lacks. `late` came after the audio, when its header had already gone."""
        late_names = [chunk.name for chunk in late if chunk.id not in STRUCTURAL]
        for reason, names in (
            (f"not carried over into {self.metadata.container}", self.lost),
            ("left out, as measured on the old samples", self.treatment.measurements),
            ("left out, as it identifies the original alone", self.treatment.identifiers),
            ("left out, as true only of the whole recording", self.treatment.positions),
            ("stray bytes left out after the end of", self.treatment.leftovers),
            ("left out, as it arrived after the audio and a pipe cannot go back", late_names),
        ):
            if names:
                distinct = [legible(each[:_MOST_LETTERS]) for each in dict.fromkeys(names)]
                more = [f"and {len(distinct) - _MOST_NAMES} more"] if len(distinct) > _MOST_NAMES else []
                listed = ", ".join(distinct[:_MOST_NAMES] + more)
                logging.getLogger("declick").warning("%s: %s: %s", name, reason, listed)


def carry(old: Metadata, old_layout: Layout, container: str, layout: Layout, treatment: Treatment) -> Carried:
    """Within one container the chunks themselves are kept; between two, the tags that both can hold."""
    fresh = treatment.refreshed(old)
    if container == blocks.NAME:
        metadata, lost = _into_flac(fresh, layout)
    elif container == old.container:
        dropped = () if layout == old_layout else _FORMAT_IDS
        before, after = ([c for c in chunks if c.id not in dropped] for chunks in (fresh.before, fresh.after))
        metadata = Metadata(container, before, after)
        lost = [chunk.name for chunk in fresh.attached]
    else:
        text = read_tags(fresh)
        chunks, lost = write_tags(text, container)
        metadata = Metadata(container, chunks)
        lost = text.others + lost
    if layout.channel_mask:  # which says all that the input's chunk said
        lost = [name for name in lost if name.encode() not in _SPEAKER_IDS]
    return Carried(metadata, lost, treatment)


def _into_flac(old: Metadata, layout: Layout) -> tuple[Metadata, list[str]]:
    """FLAC's own blocks stay. Other pictures join them, and other tags the comments that lack their names."""
    own = old.chunks if old.container == blocks.NAME else []
    place = next((number for number, block in enumerate(own) if block.id == blocks.COMMENTS), None)
    comments = blocks.Comments() if place is None else blocks.Comments.parse(own.pop(place).body)
    stated = Text(comments.tags()).joined()
    text = read_tags(Metadata(old.container, attached=old.attached) if old.container == blocks.NAME else old)
    mask = layout.channel_mask
    channels = layout.format.channels
    named = mask not in (None, usual_channel_mask(channels)) and (mask or channels > 2)
    if named and blocks.MASK_COMMENT not in stated:
        text.tags.append((blocks.MASK_COMMENT, f"0x{mask:04X}"))
    lost = comments.extend([(name, value) for name, value in text.tags if name not in stated])
    lost += [
        f"ID3 {name}" for name, value in text.tags if name in stated and not is_copy(value, stated[name])
    ]
    own.insert(place or 0, comments.block())
    shown = {blocks.image_of(block.body) for block in own if block.id == blocks.PICTURE}
    own += [picture for picture in text.pictures if blocks.image_of(picture.body) not in shown]
    return Metadata(blocks.NAME, own), text.others + lost
