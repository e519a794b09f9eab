// Plays a repair. Its FLAC holds the original and the removed sound; their difference is the restored one.

const FADE_SECONDS = 0.01; // or the excerpt's own edges would click
const SOLO_MARGIN_SECONDS = 0.0005; // a repair spreads a little when a high rate is lowered for the page

class Player {
  #context;
  #source;
  #turn = 0;

  // Resolves when the sound ends or another takes its place.
  async play(sound, version, solo) {
    this.stop();
    const turn = this.#turn;
    this.#context ??= new AudioContext();
    const buffer = await render(sound, version, solo);
    if (turn !== this.#turn) return;
    const source = (this.#source = new AudioBufferSourceNode(this.#context, { buffer }));
    source.connect(this.#context.destination);
    source.start();
    await new Promise((resolve) => (source.onended = resolve));
  }

  stop() {
    this.#turn++;
    this.#source?.stop();
    this.#source = undefined;
  }
}

async function render({ flac, rate, scale, span }, version, solo) {
  // A context at the excerpt's own rate decodes it without resampling.
  const pair = await new OfflineAudioContext(2, 1, rate).decodeAudioData(fromBase64(flac).buffer);
  const [original, removed] = [pair.getChannelData(0), pair.getChannelData(1)];
  const [first, last] = [(span[0] - SOLO_MARGIN_SECONDS) * rate, (span[1] + SOLO_MARGIN_SECONDS) * rate];
  // A repair at the recording's very edge must not fade away.
  const fadeIn = Math.min(FADE_SECONDS * rate, first);
  const fadeOut = Math.min(FADE_SECONDS * rate, pair.length - last);
  const ramp = (frames, length) => (frames < length ? frames / length : 1);
  const gain = Math.min(scale, 1);

  const buffer = new AudioBuffer({ length: pair.length, sampleRate: rate });
  const samples = buffer.getChannelData(0);
  for (let at = 0; at < samples.length; at++) {
    const restored = original[at] - removed[at];
    const damage = solo && (at < first || at >= last) ? 0 : removed[at];
    const sample = version === "removed" ? damage : version === "restored" ? restored : restored + damage;
    samples[at] = gain * sample * ramp(at, fadeIn) * ramp(samples.length - 1 - at, fadeOut);
  }
  return buffer;
}
