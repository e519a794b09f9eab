// Plays the original and the restored sound side by side. Two gains pick what is heard, so a switch has no gap.

const GAINS = { original: [1, 0], restored: [0, 1], removed: [1, -1] };
const PART_SECONDS = 1;
const AHEAD_SECONDS = 8; // the server may have to compute a whole chunk before it answers
const HELD_SECONDS = 5; // the most that the server sends at once
const LEAD_SECONDS = 0.04;
const EDGE_SECONDS = 0.004; // of a fade, or a start and a loop's joint would click

// Each channel's share in the left and the right speaker. The browser's own mix leaves channels out. Here the first
// two keep their sides and any others stand in the middle, at a level that cannot clip.
const MIX = [0, 1].map((speaker) => {
  const count = data.channelNames.length;
  const weight = (channel) => (count === 1 || channel > 1 ? 1 : 2 * (channel === speaker));
  return data.channelNames.map((_, channel) => weight(channel) / count);
});

class Sound {
  onstop = () => {};
  #context;
  #gains;
  #version = "restored";
  #run; // the stretch that is playing, and its parts

  set version(name) {
    this.#version = name;
    this.#gains?.forEach(({ gain }, at) => gain.setTargetAtTime(GAINS[name][at], this.#context.currentTime, 0.002));
  }

  get playing() {
    return this.#run !== undefined;
  }

  // The frame that is being heard.
  get frame() {
    const { from, stop, loop, parts } = this.#run;
    const now = this.#context.currentTime;
    const part = parts.findLast(({ time }) => time <= now);
    const frame = part ? Math.min(part.start + Math.round((now - part.time) * data.rate), part.stop) : from;
    return loop === undefined ? frame : loop + ((frame - loop) % (stop - loop));
  }

  // From the frame `from` to `stop`, and then again and again from `loop`, if that is given.
  play(from, stop, loop) {
    this.stop();
    this.#connect();
    this.#run = { from, stop, loop, parts: [] };
    if (loop !== undefined && stop - loop <= HELD_SECONDS * data.rate) this.#repeat(this.#run);
    else this.#stream(this.#run);
  }

  // After an edit, what was fetched ahead is out of date.
  refresh() {
    if (this.#run) this.play(Math.min(this.frame, this.#run.stop - 1), this.#run.stop, this.#run.loop);
  }

  stop() {
    for (const part of this.#run?.parts ?? []) part.sources.forEach((source) => source.stop());
    this.#run = undefined;
    this.onstop();
  }

  // The browser's audio thread turns a short loop, so neither a slow server nor a busy page can delay a turn.
  async #repeat(run) {
    const { from, stop, loop } = run;
    const bytes = await ask("sound", { start: loop, stop });
    if (this.#run !== run) return;
    if (!bytes) return this.stop();
    const sources = this.#sources(new Float32Array(bytes), true, true);
    const time = this.#soon;
    for (const source of sources) Object.assign(source, { loop: true }).start(time, (from - loop) / data.rate);
    run.parts = [{ start: from, stop: Infinity, time, sources }];
  }

  async #stream(run) {
    const { from, stop, loop } = run;
    const context = this.#context;
    const pause = () => new Promise((resolve) => setTimeout(resolve, 50));
    let [start, time, joint] = [from, -1, true];
    while (this.#run === run && start !== undefined) {
      const end = Math.min(start + PART_SECONDS * data.rate, stop);
      const bytes = start < end && (await ask("sound", { start, stop: end }));
      if (this.#run !== run || !bytes) break;
      const sources = this.#sources(new Float32Array(bytes), joint && start > 0, end === stop && stop < data.frames);
      if (time < context.currentTime) time = this.#soon;
      for (const source of sources) source.start(time);
      run.parts = [...run.parts.slice((-2 * AHEAD_SECONDS) / PART_SECONDS), { start, stop: end, time, sources }];
      time += (end - start) / data.rate;
      [start, joint] = end < stop ? [end, false] : [loop, true];
      while (this.#run === run && time - context.currentTime > AHEAD_SECONDS) await pause();
    }
    while (this.#run === run && time > context.currentTime) await pause();
    if (this.#run === run) this.stop();
  }

  // On a whole frame, so that the parts meet exactly.
  get #soon() {
    return Math.ceil((this.#context.currentTime + LEAD_SECONDS) * data.rate) / data.rate;
  }

  #connect() {
    if (this.#context) return this.#context.resume();
    try {
      this.#context = new AudioContext({ sampleRate: data.rate });
    } catch {
      this.#context = new AudioContext();
    }
    this.#gains = GAINS[this.#version].map((gain) => new GainNode(this.#context, { gain }));
    for (const gain of this.#gains) gain.connect(this.#context.destination);
  }

  #sources(samples, fadeIn, fadeOut) {
    const channels = data.channelNames.length;
    const length = samples.length / (2 * channels);
    const edge = Math.min(Math.round(EDGE_SECONDS * data.rate), length >> 1);
    return this.#gains.map((gain, version) => {
      const buffer = new AudioBuffer({ length, numberOfChannels: MIX.length, sampleRate: data.rate });
      MIX.forEach((shares, speaker) => {
        const mixed = new Float32Array(length);
        shares.forEach((share, channel) => {
          const own = samples.subarray((version * channels + channel) * length);
          for (let at = 0; share && at < length; at++) mixed[at] += share * own[at];
        });
        for (let at = 0; at < edge; at++) {
          if (fadeIn) mixed[at] *= at / edge;
          if (fadeOut) mixed[length - 1 - at] *= at / edge;
        }
        buffer.copyToChannel(mixed, speaker);
      });
      const source = new AudioBufferSourceNode(this.#context, { buffer });
      source.connect(gain);
      return source;
    });
  }
}
