"""Files built and taken apart byte by byte from the specifications, sharing no code with declick."""

import io
import struct
import subprocess
from contextlib import contextmanager
from unittest import mock

import numpy as np
import soundfile

from declick.files.audio import STDIO, create_audio, open_audio

RATE = 44100
CLICK = 3000  # the frame at which `clicked` has its click
PCM_GUID_ENDING = bytes.fromhex("000000001000800000aa00389b71")


def noise(frames=1000, channels=2, bits=16, seed=0):
    """Random samples of `bits`, with both extremes among them."""
    scale = 2 ** (bits - 1)
    integers = np.random.default_rng(seed).integers(-scale, scale, (frames, channels))
    if frames > 2:
        integers[0], integers[1] = -scale, scale - 1
    return integers / scale


def clicked():
    """A sixth of a second of a 16-bit stereo chord over faint hiss, with one click on the left."""
    time = np.arange(7056)[:, None] / RATE
    audio = sum(0.08 * np.sin(2 * np.pi * pitch * time + [0, 1]) for pitch in (220, 277, 330))
    audio += np.random.default_rng(0).normal(0, 0.001, audio.shape)
    audio[CLICK : CLICK + 3, 0] += 0.5, -0.3, 0.1
    return np.round(audio * 2**15) / 2**15


def pcm(audio, width=2):
    integers = np.round(audio * 2 ** (8 * width - 1)).astype("<i8") + (128 if width == 1 else 0)
    return integers.reshape(-1, 1).view(np.uint8)[:, :width].tobytes()


def chunk(chunk_id, body, *, size=None, pad=b"\0"):
    return chunk_id + struct.pack("<I", len(body) if size is None else size) + body + pad * (len(body) % 2)


def fmt(channels=2, width=2, *, rate=RATE, tag=1, valid=None, mask=None):
    fields = (channels, rate, rate * channels * width % 2**32, channels * width, 8 * width)
    if valid is None and mask is None:
        return chunk(b"fmt ", struct.pack("<HHIIHH", tag, *fields))
    extension = struct.pack("<HHIH", 22, valid or 8 * width, mask or 0, tag) + PCM_GUID_ENDING
    return chunk(b"fmt ", struct.pack("<HHIIHH", 0xFFFE, *fields) + extension)


def riff(*chunks, size=None):
    return chunk(b"RIFF", b"WAVE" + b"".join(chunks), size=size, pad=b"")


def wav(audio, width=2, *, before=(), after=(), size=None, **options):
    """`size` goes into both length fields."""
    data = chunk(b"data", pcm(audio, width), size=size)
    return riff(fmt(audio.shape[1], width, **options), *before, data, *after, size=size)


def chunks_of(data):
    """The (id, body) pairs of a WAV, which must be flawless."""
    assert data[:4] + data[8:12] == b"RIFFWAVE"
    assert struct.unpack_from("<I", data, 4)[0] == len(data) - 8
    found, at = [], 12
    while at < len(data):
        chunk_id, size = struct.unpack_from("<4sI", data, at)
        found.append((chunk_id, data[at + 8 : at + 8 + size]))
        at += 8 + size + size % 2
    assert at == len(data)
    return found


def info(**texts):
    return chunk(b"LIST", b"INFO" + b"".join(chunk(k.encode(), v + b"\0") for k, v in texts.items()))


def bext(history=b"", *, reference=0, version=1, loudness=bytes(10), umid=bytes(64)):
    fields = b"Side A".ljust(338, b"\0") + struct.pack("<QH", reference, version) + umid + loudness
    return fields + bytes(180) + history


def id3(frames, version=3, padding=0):
    def size(number, seven_bit):
        return bytes(
            number >> (7 if seven_bit else 8) * place & (127 if seven_bit else 255) for place in (3, 2, 1, 0)
        )

    body = b"".join(name + size(len(data), version == 4) + bytes(2) + data for name, data in frames)
    return b"ID3" + bytes([version, 0, 0]) + size(len(body) + padding, True) + body + bytes(padding)


def id3v1(title):
    return b"TAG" + title.ljust(124, b"\0") + b"\xff"


def crc(data, polynomial, bits):
    """Long division, one bit at a time."""
    check = 0
    for byte in data:
        check ^= byte << bits - 8
        for _ in range(8):
            check = check << 1 ^ (polynomial if check >> bits - 1 else 0)
    return check.to_bytes(bits // 8)


def ogg_page(page):
    """With its checksum put right."""
    return page[:22] + crc(page[:22] + bytes(4) + page[26:], 0x104C11DB7, 32)[::-1] + page[26:]


def flac(audio, bits=16):
    file = io.BytesIO()
    soundfile.write(file, (audio * 2**31).astype(np.int32), RATE, f"PCM_{bits}", format="FLAC")
    return file.getvalue()


def with_length(data, frames, *, md5=True):
    """A FLAC whose header states another length, and perhaps no MD5."""
    fields = int.from_bytes(data[18:26]) >> 36 << 36 | frames
    return data[:18] + fields.to_bytes(8) + (data[26:42] if md5 else bytes(16)) + data[42:]


def blocks_of(data):
    """The (type, body) pairs of a FLAC's metadata, and its frames."""
    assert data[:4] == b"fLaC"
    found, at = [], 4
    while True:
        kind, end = data[at], at + 4 + int.from_bytes(data[at + 1 : at + 4])
        found.append((kind & 127, data[at + 4 : end]))
        at = end
        if kind & 128:
            return found, data[at:]


def with_blocks(data, *added):
    """A FLAC with the (type, body) pairs as its only metadata besides STREAMINFO."""
    (first, *_), frames = blocks_of(data)
    blocks = [first, *added]
    kinds = [kind for kind, _ in blocks[:-1]] + [blocks[-1][0] | 128]
    packed = (
        bytes([kind]) + len(body).to_bytes(3) + body for kind, (_, body) in zip(kinds, blocks, strict=True)
    )
    return b"fLaC" + b"".join(packed) + frames


def comments(*fields):
    counted = b"".join(struct.pack("<I", len(field)) + field for field in fields)
    return 4, struct.pack("<II", 0, len(fields)) + counted


class Trickle(io.RawIOBase):
    """A pipe that delivers `data` in pieces of random sizes up to `most`."""

    def __init__(self, data, most=3000):
        self.rest, self._most, self._rng = memoryview(data), most, np.random.default_rng(0)

    def readable(self):
        return True

    def readinto(self, buffer):
        count = min(len(buffer), len(self.rest), int(self._rng.integers(1, self._most + 1)))
        buffer[:count], self.rest = self.rest[:count], self.rest[count:]
        return count


@contextmanager
def piped(data, most=3000):
    """Makes `data` the content of stdin, and yields the pipe."""
    pipe = Trickle(data, most)
    with mock.patch("sys.stdin", io.TextIOWrapper(io.BufferedReader(pipe))):
        yield pipe


@contextmanager
def arriving(data, folder, way):
    """The source that holds `data`, as a "file" or a "pipe"."""
    if way == "pipe":
        with piped(data):
            yield STDIO
    else:
        (folder / "input").write_bytes(data)
        yield folder / "input"


def read(source, start=0, size=None, **options):
    with open_audio(source, **options) as reader:
        return np.concatenate([np.zeros((0, reader.format.channels)), *reader.blocks(start, size)])


def pass_through(source, target, *, start=None, **options):
    """Write a recording's samples unchanged, as a restoration would."""
    with open_audio(source) as reader:
        frames = None if reader.frames is None else reader.frames - (start or 0)
        with create_audio(
            target, reader.format, like=reader, frames=frames, passage_start=start, **options
        ) as out:
            for block in reader.blocks(start or 0):
                out.write(block)


def copy(source, target, **options):
    """The bytes of the file that `pass_through` writes."""
    pass_through(source, target, **options)
    return target.read_bytes()


def run(*words, stdin=None):
    """A tool's output. It must succeed."""
    done = subprocess.run([str(word) for word in words], input=stdin, capture_output=True, timeout=120)
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    return done.stdout


def ffmpeg_samples(ffmpeg, path, channels):
    return np.frombuffer(run(ffmpeg, "-v", "error", "-i", path, "-f", "f64le", "-")).reshape(-1, channels)
