"""Genres by number, as in appendix A of ID3v2.3."""

import re

_LIST = (
    "Blues,Classic Rock,Country,Dance,Disco,Funk,Grunge,Hip-Hop,Jazz,Metal,New Age,Oldies,Other,Pop,R&B,"
    "Rap,Reggae,Rock,Techno,Industrial,Alternative,Ska,Death Metal,Pranks,Soundtrack,Euro-Techno,Ambient,"
    "Trip-Hop,Vocal,Jazz+Funk,Fusion,Trance,Classical,Instrumental,Acid,House,Game,Sound Clip,Gospel,"
    "Noise,AlternRock,Bass,Soul,Punk,Space,Meditative,Instrumental Pop,Instrumental Rock,Ethnic,Gothic,"
    "Darkwave,Techno-Industrial,Electronic,Pop-Folk,Eurodance,Dream,Southern Rock,Comedy,Cult,Gangsta,"
    "Top 40,Christian Rap,Pop/Funk,Jungle,Native American,Cabaret,New Wave,Psychedelic,Rave,Showtunes,"
    "Trailer,Lo-Fi,Tribal,Acid Punk,Acid Jazz,Polka,Retro,Musical,Rock & Roll,Hard Rock,Folk,Folk-Rock,"
    "National Folk,Swing,Fast Fusion,Bebop,Latin,Revival,Celtic,Bluegrass,Avantgarde,Gothic Rock,"
    "Progressive Rock,Psychedelic Rock,Symphonic Rock,Slow Rock,Big Band,Chorus,Easy Listening,Acoustic,"
    "Humour,Speech,Chanson,Opera,Chamber Music,Sonata,Symphony,Booty Bass,Primus,Porn Groove,Satire,"
    "Slow Jam,Club,Tango,Samba,Folklore,Ballad,Power Ballad,Rhythmic Soul,Freestyle,Duet,Punk Rock,"
    "Drum Solo,A Cappella,Euro-House,Dance Hall"
)
_NAMES = {str(number): name for number, name in enumerate(_LIST.split(","))} | {"RX": "Remix", "CR": "Cover"}
_REFERENCES = re.compile(r"(?:\((?:\d+|RX|CR)\))*")


def genre_names(text: str) -> list[str]:
    """The genres in `8`, `(8)` or `(8)(83)Stride`. An unknown number stays as it is."""
    references = match[0] if (match := _REFERENCES.match(text)) else ""
    words = text[len(references) :].replace("((", "(", 1)
    return list(
        dict.fromkeys(_NAMES.get(each, each) for each in (*re.findall(r"\w+", references), words) if each)
    )
