// Plays the original and the restored sound side by side. Two gains pick what is heard, so a switch has no gap.

const GAINS = { original: [1, 0], restored: [0, 1], removed: [1, -1] };
const PART_SECONDS = 1;
const AHEAD_SECONDS = 1.5;
const LEAD_SECONDS = 0.04;
const EDGE_SECONDS = 0.004; // of a fade, or a start and a loop's joint would click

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
    const now = this.#context.currentTime;
    const part = this.#run.parts.findLast(({ time }) => time <= now);
    return part ? Math.min(part.start + Math.round((now - part.time) * data.rate), part.stop) : this.#run.from;
  }

  // From the frame `from` to `stop`, and then again and again from `loop`, if that is given.
  async play(from, stop, loop) {
    this.stop();
    this.#connect();
    const run = (this.#run = { from, stop, loop, parts: [] });
    const context = this.#context;
    const pause = () => new Promise((resolve) => setTimeout(resolve, 50));
    let [start, time, joint] = [from, -1, true];
    while (this.#run === run && start !== undefined) {
      const end = Math.min(start + PART_SECONDS * data.rate, stop);
      const bytes = start < end && (await ask("sound", { start, stop: end }));
      if (this.#run !== run || !bytes) break;
      // On a whole frame, so that the parts meet exactly.
      if (time < context.currentTime) time = Math.ceil((context.currentTime + LEAD_SECONDS) * data.rate) / data.rate;
      const sources = this.#sources(new Float32Array(bytes), joint && start > 0, end === stop && stop < data.frames);
      for (const source of sources) source.start(time);
      run.parts = [...run.parts.slice(-16), { start, stop: end, time, sources }];
      time += (end - start) / data.rate;
      [start, joint] = end < stop ? [end, false] : [loop, true];
      while (this.#run === run && time - context.currentTime > AHEAD_SECONDS) await pause();
    }
    while (this.#run === run && time > context.currentTime) await pause();
    if (this.#run === run) this.stop();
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
    const numberOfChannels = data.channelNames.length;
    const length = samples.length / (2 * numberOfChannels);
    const edge = Math.min(Math.round(EDGE_SECONDS * data.rate), length >> 1);
    return this.#gains.map((gain, version) => {
      const buffer = new AudioBuffer({ length, numberOfChannels, sampleRate: data.rate });
      for (let channel = 0; channel < numberOfChannels; channel++) {
        const own = samples.subarray((version * numberOfChannels + channel) * length).subarray(0, length);
        for (let at = 0; at < edge; at++) {
          if (fadeIn) own[at] *= at / edge;
          if (fadeOut) own[length - 1 - at] *= at / edge;
        }
        buffer.copyToChannel(own, channel);
      }
      const source = new AudioBufferSourceNode(this.#context, { buffer });
      source.connect(gain);
      return source;
    });
  }
}
