"""The kinds of headerless PCM. Nothing here imports numpy, so `--help` stays quick."""

# ffmpeg's names: bits and whether floating.
RAW_FORMATS = {
    "u8": (8, False),
    "s16le": (16, False),
    "s24le": (24, False),
    "s32le": (32, False),
    "f32le": (32, True),
    "f64le": (64, True),
}
