import random
from pathlib import Path

import pytest

from declick.audio_format import AudioFormat
from declick.errors import DeclickError
from declick.files.logs import read_log

STEREO = AudioFormat(44_100, 2, 16)
FRAMES = 20_000_000
VERSION_1 = sorted((Path(__file__).parent / "version-1").iterdir())
HEAD = "channel,start,stop\n"


@pytest.fixture
def read(tmp_path):
    def run(text, encoding="utf-8", form=STEREO):
        (tmp_path / "edited").write_bytes(text.encode(encoding))
        return read_log(tmp_path / "edited", form, FRAMES)

    return run


def spans(alarms):
    return [(alarm.channel, alarm.start, alarm.stop) for alarm in alarms]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("path", VERSION_1, ids=lambda path: path.name)
def test_version_1_logs_open_in_any_encoding(read, path, encoding):
    alarms = read(path.read_text(encoding="utf-8").replace("\n", "\r\n"), encoding)
    assert [(alarm.channel, alarm.start, alarm.stop, alarm.kind, alarm.action) for alarm in alarms] == [
        (0, 5, 9, "click", "repaired"),
        (1, 900, 920, "click", "repaired"),
        (1, 12_000, 12_345, "click", "too-long"),
        (0, 345_678, 349_000, "thump", "repaired"),
        (1, 1_234_567, 1_234_599, "click", "doubtful"),
        (0, 12_345_678, 12_345_700, "spike", "repaired"),
    ]


SAVED_AS = {
    "bare": HEAD + "0,4410,4420\n1,1234000,1234567",
    "unsorted, with empty rows": HEAD + "\n1,1234000,1234567\n,,\n \n0,4410,4420\n",
    "reordered, in capitals": "STOP, Note ,Channel,Start (frames)\n4420,,0,4410\n1234567,x,1,1234000\n",
    "semicolons": "channel;start;stop;time\n0;4410;4420;0,1\n1;1234000,00;1234567,0;27,98\n",
    "tabs": "channel\tstart\tstop\n0\t4410\t4420\n1\t1234000\t1234567\n",
    "spaces": "channel  start    stop\n0  4410  4420\n1  1234000  1234567\n",
    "a title": 'sep=,\nFrom start to stop of the 12" side,,\n2024\n'
    + HEAD
    + "0,4410,4420\n1,1234000,1234567\n",
    "quoted": '"channel","start","stop","note"\n"0","4410","4420","two\nlines, too"\n1,1234000,1234567\n',
    "the header sorted along": "0,4410,4420\n1,1234000,1234567\n" + HEAD,
    "two logs joined": HEAD + "0,4410,4420\n" + HEAD + "1,1234000,1234567\n",
    "commented": HEAD + "# loud\n0,4410,4420\n#0,1,2\n1,1234000,1234567\n",
    "grouped by commas": HEAD + '0,"4,410","4,420"\n1,"1,234,000","1,234,567.00"\n',
    "grouped by points": "channel;start;stop\n0;4.410;4.420\n1;1.234.000;1.234.567\n",
    "grouped by spaces": "channel;start;stop\n0;4 410;4\u202f420\n1;1'234'000;1\xa0234\xa0567\n",
    "an exact exponent": HEAD + "0,4410,4420\n1,1.234000E+06,1.234567e6\n",
    "named channels": HEAD + "Left,4410,4420\nR,1234000,1234567\n",
    "a strength turned date": "channel;start;stop;strength\n0;4410;4420;03. Mai\n1;1234000;1234567;#NUM!\n",
    "JSON": '[{"Channel":0,"start":4410.0,"stop":"4420"},{"channel":1,"start":1234000,"stop":1234567},]',
    "labels with commas": "0,100000\t0,100227\tleft\n27,981859\t27,994717\tChannel 1, loud\n",
    "titled labels": "Side A\n0.1\t0.100227\tch0\n\\\t10.0\t99.0\n\n27.981859\t27.994717\tright click\n",
}


@pytest.mark.parametrize("text", SAVED_AS.values(), ids=SAVED_AS)
def test_a_log_reads_the_same_however_it_was_saved(read, text):
    assert spans(read(text).repaired) == [(0, 4410, 4420), (1, 1_234_000, 1_234_567)]


def test_a_blank_action_repairs_and_other_actions_do_not(read):
    rows = ["0,1,2,", "0,3,4,Repaired", "0,5,6,REJECTED", "0,7,99999,Too long", "0,9,10,doubtful"]
    alarms = read("channel,start,stop,action\n" + "\n".join(rows))
    assert (len(alarms), spans(alarms.repaired)) == (5, [(0, 1, 2), (0, 3, 4)])
    assert {alarm.stage for alarm in alarms} == {"user"}


@pytest.mark.parametrize("text", ["", "\tpop", "\tright after the cymbal", "\tboth", "\tch0 ch1"])
def test_a_label_that_names_no_one_channel_is_for_all(read, text):
    assert spans(read(f"1.0\t1.01{text}")) == [(0, 44_100, 44_541), (1, 44_100, 44_541)]


def test_a_point_label_reaches_a_millisecond_each_way_within_the_audio(read):
    end = FRAMES / STEREO.rate
    alarms = read(f"0\t0\tch0\n1.0\t1.0\tch0\n{end:f}\t{end:f}\tch0\n")
    assert spans(alarms) == [(0, 0, 44), (0, 44_056, 44_144), (0, FRAMES - 44, FRAMES)]


def test_mono_needs_no_channel(read):
    assert spans(read("start,stop\n5,9", form=AudioFormat(8000, 1, 16))) == [(0, 5, 9)]


def test_200_ms_is_allowed_in_each_channel_and_beside_a_thump(read):
    assert len(read("channel,start,stop,kind\n0,0,8820,\n1,100,8920,\n0,4000,12000,thump")) == 3


REFUSED = [
    (HEAD + "0,1,2\n\n0,9,9", 4, "not after its start"),
    (HEAD + "0,-5,9", 2, "before the audio"),
    (HEAD + f"0,{FRAMES - 1},{FRAMES + 1}", 2, "past the end"),
    (HEAD + "2,5,9", 2, "no channel 2"),
    (HEAD + ",5,9", 2, "no channel"),
    (HEAD + "0,5", 2, "no stop"),
    (HEAD + "0,1.5,1.6", 2, "frames, not seconds"),
    (HEAD + "0,12.345,12.346", 2, "ambiguous"),
    ("channel,start,stop,time\n0,12.345,12.346,0.5", 2, "frames, not seconds"),
    (HEAD + "0,1.23457E+07,1.23458E+07", 2, "lost its last digits"),
    (HEAD + "0,4,410,4,420", 2, "5 cells"),
    (HEAD + "#VALUE!,5,9", 2, "not a whole number"),
    (HEAD + "0,5," + "9" * 19, 2, "too large"),
    (HEAD + "0,100,8921", 2, "at most 200 ms"),
    (HEAD + "0,5000,9000\n0,0,6000", 2, "from line 3"),
    ('channel,start,stop,note\n0,1,2,"a\nb"\n0,5,9,"open\n0,11,12,', 4, "quotation mark"),
    ("channel,start,stop,action\n0,5,9,repaird", 2, "action 'repaird' is unknown"),
    ("channel,start,stop,kind\n0,5,9,pop", 2, "kind 'pop' is unknown"),
    ("Title\nchannel,start,stop,Start\n0,5,9,6", 2, "two columns are named start"),
    ("start,stop\n5,9", 1, "no column named channel"),
    ("0,5,9\n1,5,9", 1, "no header"),
    ("some words", 1, "not an Audacity label"),
    ("#VALUE!\t1.0\tch0\n2.0\t2.0", 1, "not an Audacity label"),
    ("1.0\t1.0\n2.1\t2.0\tch0", 2, "not after its start"),
    ("1.0\t1.0\n9999.0\t9999.0", 2, "stops at frame"),
    ("1.0\t1.0\tch0 click rejcted", 1, "did you mean 'rejected'"),
    ("1.0\t1.0\tch0 repaired rejected", 1, "both repaired and rejected"),
    (
        '{"x":{"}":"{"},"alarms":[\n{"channel":0,"start":1,"stop":2},\n{"channel":0,\n"start":1}]}',
        3,
        "no stop",
    ),
    ('{"alarms":[\n{"channel":0,"start":1,"stop":2}\n{}]}', 3, "not valid JSON"),
    ('{"alarms":[\n{"channel":0,"start":1,"stop":2,"stop":3}]}', 2, "twice"),
    ('{"alarms":[\n{"channel":true,"start":1,"stop":2}]}', 2, "not a whole number"),
    ('{\n"format_version":2,"alarms":[]}', 2, "later declick"),
    ('{\n\n"rate":48000,"alarms":[]}', 3, "another recording"),
    ('{"alarms":' + "[" * 5000, 1, "nested too deeply"),
]


@pytest.mark.parametrize(("text", "line", "cause"), REFUSED, ids=[cause for *_, cause in REFUSED])
def test_an_impossible_or_ambiguous_row_is_refused_with_its_line(read, text, line, cause):
    with pytest.raises(DeclickError, match=f"edited: line {line}: .*{cause}"):
        read(text)


@pytest.mark.parametrize("path", VERSION_1, ids=lambda path: path.name)
def test_a_mangled_log_gives_possible_spans_or_one_line(read, path):
    chance = random.Random(0)
    scraps = [*"\"',;.\t\n{}[]\\-+e09#٣²", "", "9" * 5000, "nan", "null", "1e99", "start", "\0"]
    original = path.read_text(encoding="utf-8")[:1500].partition('"input"')[0].replace("  ],\n  ", "]}")
    for _ in range(400):
        text = original
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(text))
            text = text[:at] + chance.choice(scraps) + text[at + chance.randint(0, 3) :]
        try:
            alarms = read(text)
        except DeclickError as error:
            assert "\n" not in str(error)
        else:
            assert all(0 <= a.start < a.stop <= FRAMES and a.channel in (0, 1) for a in alarms)
