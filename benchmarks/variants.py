"""The papers' comparisons of detectors, fusion rules and interpolation, on our corpus beside their figures.

    python -m benchmarks.variants [--audio DIR] [--threshold MU] [--set NAME] [--only CLIP...]

Means over the clips. Against the number of damaged frames:

  underfit  damaged frames with no alarm
  overfit   clean frames with an alarm
  overlap   frames with both, over frames with either

coverage is the share of the clicks' energy inside alarms; gain_db and audible are benchmarks.score's.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from benchmarks import corpus, score
from declick.alarms import Alarms, Pattern
from declick.papers.bidirectional import detect
from declick.papers.least_squares import interpolate
from declick.papers.plain import restore_plainly
from declick.settings import Settings
from declick.settings.presets import load_preset

_GENERAL = {"joint": True, "extension_ms": 0, "fusion": "overlap"}
_ONE_WAY = {
    "A": _GENERAL | {"feedback": False, "semi_causal": False},
    "B": _GENERAL | {"feedback": False, "semi_causal": True},
    "C": _GENERAL | {"feedback": True, "semi_causal": False},
    "D": _GENERAL | {"feedback": True, "semi_causal": True},
    "E": {"feedback": True, "semi_causal": False},
    "F": {"feedback": True, "semi_causal": True},
}
# The VAR paper's table I, as changes to the paper-var preset.
VARIANTS = {name: changes | {"direction": "forward"} for name, changes in _ONE_WAY.items()} | {
    f"{name}*": changes for name, changes in _ONE_WAY.items()
}

# Its table II, by threshold, for A, B, C, D, A*, B*, C*, D*.
TABULATED = ("A", "B", "C", "D", "A*", "B*", "C*", "D*")
PAPER = {
    "underfit": {
        4.5: (0.69, 0.72, 0.27, 0.33, 0.50, 0.57, 0.36, 0.42),
        4.0: (0.65, 0.68, 0.23, 0.29, 0.44, 0.52, 0.32, 0.38),
        3.5: (0.59, 0.63, 0.19, 0.25, 0.36, 0.45, 0.26, 0.33),
        3.0: (0.50, 0.54, 0.15, 0.18, 0.23, 0.35, 0.16, 0.26),
    },
    "overfit": {
        4.5: (0.62, 0.24, 0.70, 0.35, 0.09, 0.02, 0.12, 0.03),
        4.0: (1.05, 0.35, 1.17, 0.50, 0.24, 0.03, 0.31, 0.05),
        3.5: (2.40, 0.57, 2.46, 0.81, 0.93, 0.07, 1.08, 0.13),
        3.0: (7.17, 1.22, 7.51, 1.76, 5.69, 0.33, 6.11, 0.61),
    },
    "overlap": {
        4.5: (0.21, 0.25, 0.52, 0.56, 0.46, 0.42, 0.58, 0.56),
        4.0: (0.19, 0.27, 0.46, 0.56, 0.47, 0.47, 0.57, 0.59),
        3.5: (0.14, 0.29, 0.30, 0.53, 0.39, 0.52, 0.46, 0.60),
        3.0: (0.06, 0.28, 0.11, 0.41, 0.13, 0.52, 0.14, 0.53),
    },
}
# The SAR paper's tables VI (the pattern rules), IV (% of A1 to D) and I (squared error against forward's).
PAPER_RULES = {"underfit": 0.09, "overfit": 0.67, "coverage": 0.98}
PAPER_PATTERNS = (0.64, 3.80, 3.13, 32.63, 1.04, 5.43, 0.02, 19.19, 16.95, 17.16)
PAPER_INTERPOLATION = {"forward": 1.0, "backward": 0.307 / 0.307, "mixed": 0.282 / 0.307}

RULES = {
    "forward only": {"direction": "forward"},
    "backward only": {"direction": "backward"},
    **{rule: {"fusion": rule} for rule in ("union", "intersection", "overlap", "patterns")},
}
COLUMNS = ("underfit", "overfit", "overlap", "coverage", "gain_db", "audible")

Figures = Mapping[str, float]


def changed(preset: str, **changes: object) -> Settings:
    settings = load_preset(preset)
    return replace(settings, detector=replace(settings.detector, **changes))


def fit(damaged: np.ndarray, alarmed: np.ndarray) -> dict[str, float]:
    """The VAR paper's equations 35 to 37, from two masks."""
    return {
        "underfit": np.sum(damaged & ~alarmed) / np.sum(damaged),
        "overfit": np.sum(~damaged & alarmed) / np.sum(damaged),
        "overlap": np.sum(damaged & alarmed) / np.sum(damaged | alarmed),
    }


def true_mask(clip: corpus.Clip) -> np.ndarray:
    return Alarms.of(*np.transpose(clip.pulses)).mask(*clip.damaged.T.shape)


def measure(clips: Sequence[corpus.Clip], settings: Settings) -> tuple[Figures, Alarms]:
    """The mean figures, and all clips' alarms. As in the VAR paper, a frame counts if any channel does."""
    figures, tables = [], []
    for clip in clips:
        restored, alarms = restore_plainly(clip.damaged.T.copy(), clip.form, settings)
        alarmed, energy = alarms.mask(*restored.shape), (clip.damaged - clip.truth).T ** 2
        output = clip.form.quantise(restored.T)
        figures.append(
            fit(true_mask(clip).any(axis=0), alarmed.any(axis=0))
            | {"coverage": energy[alarmed].sum() / energy.sum()}
            | score.score_audio(clip.damaged, clip.truth, output, clip.pulses, clip.form.rate)
        )
        tables.append(alarms)
    return score.mean_scores(figures), Alarms.join(tables)


def print_row(name: str, ours: Figures, theirs: Figures) -> None:
    cells = (f"{ours[key]:.2f}" + (f" ({theirs[key]:.2f})" if key in theirs else "") for key in COLUMNS)
    print(f"{name:15}" + "".join(f"{cell:>14}" for cell in cells), flush=True)


def print_header(title: str) -> None:
    print(f"\n{title}; the paper's figures in brackets\n{'':15}" + "".join(f"{key:>14}" for key in COLUMNS))


def print_finding(
    claim: str, table: Mapping[str, Figures], key: str, pairs: Sequence[tuple[str, str]]
) -> None:
    """For how many `pairs` the first is better than the second."""
    sign = 1 if key in ("overlap", "gain_db") else -1
    failed = [f"{a} against {b}" for a, b in pairs if sign * (table[a][key] - table[b][key]) <= 0]
    exceptions = f"; not {', '.join(failed)}" if failed else ""
    print(f"{claim}, by {key}: {len(pairs) - len(failed)} of {len(pairs)}{exceptions}")


def compare_variants(clips: Sequence[corpus.Clip], threshold: float) -> None:
    print_header(f"Variants of the VAR paper at threshold {threshold}")
    table = {}
    for name, changes in VARIANTS.items():
        table[name], _ = measure(clips, changed("paper-var", threshold=threshold, **changes))
        theirs = {
            key: rows[threshold][TABULATED.index(name)] for key, rows in PAPER.items() if name in TABULATED
        }
        print_row(name, table[name], theirs)

    def one_and_both_ways(*pairs: str) -> list[tuple[str, str]]:
        return [(a + star, b + star) for star in ("", "*") for a, b in pairs]

    print_finding("semi-causal beats causal", table, "overfit", one_and_both_ways("BA", "DC", "FE"))
    print_finding("decision feedback beats open loop", table, "underfit", one_and_both_ways("CA", "DB"))
    for key in ("overlap", "gain_db", "audible"):
        print_finding("both directions beat one", table, key, [(f"{name}*", name) for name in _ONE_WAY])


def compare_rules(clips: Sequence[corpus.Clip], preset: str) -> None:
    print_header(f"Fusion rules with the {preset} detector")
    table, alarms = {}, {}
    for name, changes in RULES.items():
        table[name], alarms[name] = measure(clips, changed(preset, **changes))
        print_row(name, table[name], PAPER_RULES if (preset, name) == ("paper-sar", "patterns") else {})
    for key in ("gain_db", "audible"):
        rivals = [("patterns", "union"), ("patterns", "intersection")]
        print_finding("the pattern rules beat union and intersection", table, key, rivals)
    if preset == "paper-sar":
        found = alarms["patterns"].pattern
        shares = zip(list(Pattern)[1:], PAPER_PATTERNS, strict=True)
        print("% of patterns:", *(f"{p.label} {100 * np.mean(found == p):.1f} ({x:.1f})" for p, x in shares))


def compare_interpolation(clips: Sequence[corpus.Clip]) -> None:
    errors = dict.fromkeys(PAPER_INTERPOLATION, 0.0)
    for clip in clips:
        audio = clip.damaged.T.copy()
        found = detect(audio, clip.form, load_preset("paper-sar").detector, 1.0)
        for way in errors:
            restored = interpolate(audio, true_mask(clip), found.forward, found.backward, way)
            errors[way] += np.sum((restored - clip.truth.T) ** 2)
    print("\nSquared error of SAR interpolation at the true positions, against forward's")
    for way, theirs in PAPER_INTERPOLATION.items():
        print(f"{way:15}{errors[way] / errors['forward']:.2f} ({theirs:.2f})")


def main(argv: Sequence[str] | None = None) -> None:
    parser = corpus.arguments(__doc__)
    damaged = [name for name, damage in corpus.SETS.items() if damage.per_second]
    parser.add_argument("--set", default="crackle", choices=damaged, help="crackle has the papers' density")
    parser.add_argument("--threshold", type=float, default=4.0, choices=sorted(PAPER["overlap"]))
    parser.add_argument("--only", nargs="+", metavar="CLIP", help="use only these clips")
    args = parser.parse_args(argv)
    with corpus.audio_folder(args.audio) as audio:
        clips = list(corpus.clips(args.set, audio, args.seed))
    if unknown := set(args.only or ()) - {clip.name for clip in clips}:
        parser.error(f"no clip is named {min(unknown)}; choose from {', '.join(clip.name for clip in clips)}")
    clips = [clip for clip in clips if not args.only or clip.name in args.only]
    compare_variants(clips, args.threshold)
    compare_rules(clips, "paper-sar")
    compare_rules(clips, "paper-var")
    compare_interpolation(clips)


if __name__ == "__main__":
    main()
