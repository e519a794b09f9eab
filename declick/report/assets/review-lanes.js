// Draws the waveform, the spectrogram and the marks. Until a new view arrives, the last one is stretched.

const [LEFT, RIGHT, RULER, STRIP, GAP] = [58, 72, 22, 14, 5]; // pixels
const WAVE_SHARE = 0.45;
const RANGE_DB = 75;
const ROUND_SECONDS = [1e-5, 1e-4, 1e-3, 0.01, 0.1]
  .flatMap((unit) => [unit, 2 * unit, 5 * unit])
  .concat(1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200);
const TICKS_HZ = [50, 100, 200, 500, 1000, 2000, 5000, 10000, 20000, 40000];

const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);

function shadeOf(share) {
  const place = Math.max(0, Math.min(share, 0.9999)) * (data.colours.length - 1);
  const [low, high] = data.colours.slice(Math.floor(place));
  return low.map((part, at) => part + (high[at] - part) * (place % 1));
}

// A cleared canvas's context, in CSS pixels.
function contextOf(canvas) {
  const { clientWidth, clientHeight } = canvas;
  [canvas.width, canvas.height] = [clientWidth * devicePixelRatio, clientHeight * devicePixelRatio];
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = `11px ${getComputedStyle(document.body).fontFamily}`;
  context.textBaseline = "middle";
  return context;
}

class Lanes {
  #canvas = byId("lanes");
  #view;
  #picture = new OffscreenCanvas(1, 1);
  #pictured;
  #loudest;

  get width() {
    return Math.max(this.#canvas.clientWidth - LEFT - RIGHT, 1);
  }

  get marks() {
    return this.#view?.marks ?? [];
  }

  set view(view) {
    const [waves, shades] = [new Float32Array(fromBase64(view.waves).buffer), fromBase64(view.shades)];
    this.#view = { ...view, waves, shades };
    this.#pictured = undefined;
    // One scale for the whole visit, so that places can be compared.
    const sorted = this.#loudest?.settled ? [] : shades.slice(0, shades.length / 3).filter(Boolean).sort();
    if (sorted.length) {
      const db = data.shades[0] + sorted[Math.floor(0.995 * sorted.length)] / data.shades[1];
      this.#loudest = { db: 5 * Math.ceil(db / 5), settled: view.complete };
    }
  }

  // The frame under a pointer, and the channel if it is over a waveform.
  at({ clientX, clientY }, { start, stop }) {
    const { left, top } = this.#canvas.getBoundingClientRect();
    const share = Math.max(0, Math.min((clientX - left - LEFT) / this.width, 1));
    const channel = Math.floor((clientY - top - RULER - STRIP) / this.#laneHeight);
    return { frame: start + share * (stop - start), channel: data.channelNames[channel] ? channel : undefined };
  }

  get #laneHeight() {
    return (WAVE_SHARE * (this.#canvas.clientHeight - RULER - STRIP)) / data.channelNames.length;
  }

  draw(state) {
    const context = contextOf(this.#canvas);
    const x = (frame) => LEFT + (this.width * (frame - state.start)) / (state.stop - state.start);
    const top = RULER + STRIP + this.#laneHeight * data.channelNames.length;
    const bottom = this.#canvas.clientHeight - GAP;
    const loudest = (this.#loudest?.db ?? -25) - state.brightness;
    const height = this.#height(state.version);
    this.#drawRuler(context, state, x);
    this.#drawAxes(context, top, bottom, loudest, height);

    context.beginPath();
    context.rect(LEFT, RULER, this.width, bottom - RULER);
    context.clip();
    if (this.#view) {
      const [from, to] = [x(this.#view.start), x(this.#view.stop)];
      context.drawImage(this.#spectrogram(state.version, loudest), from, top, to - from, bottom - top);
      this.#drawMarks(context, state, x, from, to);
      data.channelNames.forEach((_, channel) => {
        const middle = RULER + STRIP + (channel + 0.5) * this.#laneHeight - GAP / 2;
        const y = (sample) => middle - (sample / height) * ((this.#laneHeight - GAP) / 2);
        const shown = { original: [0], restored: [0, 1], removed: [2] }[state.version];
        for (const version of shown) this.#drawWave(context, version, channel, from, to, y);
      });
    }
    if (state.selection) {
      const [from, to] = state.selection.map(x);
      context.fillStyle = context.strokeStyle = colour("accent");
      context.strokeRect(from, RULER - 1, to - from, bottom);
      context.globalAlpha = 0.14;
      context.fillRect(from, RULER, to - from, bottom);
      context.globalAlpha = 1;
    }
    context.fillStyle = colour("ink");
    context.fillRect(x(state.playhead ?? state.cursor) - 0.5, RULER, 1, top - RULER);
    context.fillStyle = "#fffa";
    if (state.playhead !== undefined) context.fillRect(x(state.playhead) - 0.5, top, 1, bottom);
  }

  #wave(version, channel, extreme) {
    const { waves, columns } = this.#view;
    const first = ((version * data.channelNames.length + channel) * 2 + extreme) * columns;
    return waves.subarray(first, first + columns);
  }

  // The sample value at the top of a lane: a step of 3 dB that holds the view's peak.
  #height(version) {
    const third = (this.#view?.waves.length ?? 0) / 3;
    const shown = this.#view?.waves.subarray(...(version === "removed" ? [2 * third] : [0, 2 * third])) ?? [];
    const peak = shown.reduce((most, sample) => Math.max(most, Math.abs(sample)), 1e-4);
    return 10 ** ((3 * Math.ceil((20 * Math.log10(peak)) / 3)) / 20);
  }

  #drawWave(context, version, channel, from, to, y) {
    const [lows, highs] = [0, 1].map((extreme) => this.#wave(version, channel, extreme));
    const step = (to - from) / lows.length;
    const x = (at) => from + (at + 0.5) * step;
    context.fillStyle = context.strokeStyle = colour(version === 1 ? "accent" : "damage");
    context.lineWidth = step > 2 && version === 1 ? 1.7 : 1;
    context.lineJoin = "round";
    context.beginPath();
    highs.forEach((sample, at) => context.lineTo(x(at), y(sample)));
    if (lows.length < this.#view.stop - this.#view.start) {
      for (let at = lows.length; at--; ) context.lineTo(x(at), y(lows[at]));
      context.fill();
    }
    context.stroke();
    if (step > 7) highs.forEach((sample, at) => context.fillRect(x(at) - 2, y(sample) - 2, 4, 4));
    context.lineWidth = 1;
  }

  #drawMarks(context, state, x, from, to) {
    const { marks, density } = this.#view;
    if (!marks) {
      const [unit, step] = [(STRIP - 2) / Math.max(...density, 1), (to - from) / density.length];
      context.fillStyle = colour("damage");
      density.forEach((count, at) => context.fillRect(from + at * step, RULER + STRIP - 2, step, -unit * count));
    }
    const band = (STRIP - 3) / data.channelNames.length;
    for (const row of marks ?? []) {
      const [left, width] = [x(row.start), Math.max(x(row.stop) - x(row.start), 1.5)];
      const [top, height] = [RULER + STRIP + row.channel * this.#laneHeight, this.#laneHeight - GAP];
      const [repaired, thin] = [row.action === "repaired", row.kind === "tail"];
      const current = row.number === state.current?.number;
      context.fillStyle = colour(repaired ? "damage" : "quiet");
      context.fillRect(left, RULER + 1 + (row.channel + 0.4 * thin) * band, width, thin ? 1 : band - 1);
      context.globalAlpha = thin ? 0.04 : 0.13;
      context.fillRect(left, top, width, height);
      context.globalAlpha = 1;
      context.strokeStyle = colour(current ? "ink" : "quiet");
      context.setLineDash(repaired ? [] : [3, 3]);
      if (current || (!repaired && width > 4)) context.strokeRect(left, top + 0.5, width, height);
      context.setLineDash([]);
    }
  }

  #spectrogram(version, loudest) {
    if (this.#pictured === version + loudest) return this.#picture;
    const { columns, shades } = this.#view;
    const own = shades.subarray(data.versions.indexOf(version) * columns * data.bands);
    const level = (shade) => 1 + (data.shades[0] + shade / data.shades[1] - loudest) / RANGE_DB;
    const parts = Array.from({ length: 256 }, (_, shade) => [...shadeOf(level(shade)), 255]).flat();
    const palette = new Uint32Array(Uint8Array.from(parts).buffer);
    const image = new ImageData(columns, data.bands);
    const pixels = new Uint32Array(image.data.buffer);
    for (let at = 0; at < pixels.length; at++) {
      pixels[(data.bands - 1 - (at % data.bands)) * columns + Math.floor(at / data.bands)] = palette[own[at]];
    }
    [this.#picture.width, this.#picture.height, this.#pictured] = [columns, data.bands, version + loudest];
    this.#picture.getContext("2d").putImageData(image, 0, 0);
    return this.#picture;
  }

  #drawRuler(context, { start, stop }, x) {
    const least = ((stop - start) / data.rate) * (105 / this.width);
    const step = ROUND_SECONDS.find((seconds) => seconds >= least) ?? ROUND_SECONDS.at(-1);
    const decimals = Math.max(0, Math.ceil(-Math.log10(step) - 1e-9));
    context.textAlign = "left";
    for (let count = Math.ceil(start / data.rate / step); count * step * data.rate < stop; count++) {
      const left = Math.round(x(count * step * data.rate));
      context.fillStyle = colour("line");
      context.fillRect(left, 6, 1, RULER - 6);
      context.fillStyle = colour("quiet");
      context.fillText(clock(count * step, decimals), left + 4, RULER / 2 + 2);
    }
  }

  #drawAxes(context, top, bottom, loudest, height) {
    const decibels = (db) => `${Math.round(db) || 0}`.replace("-", "−");
    const right = LEFT + this.width + 8;
    data.channelNames.forEach((name, channel) => {
      const [upper, tall] = [RULER + STRIP + channel * this.#laneHeight, this.#laneHeight - GAP];
      context.fillStyle = colour("well");
      context.fillRect(LEFT, upper, this.width, tall);
      context.fillStyle = colour("line");
      context.fillRect(LEFT, upper + tall / 2, this.width, 1);
      context.fillStyle = colour("quiet");
      context.textAlign = "right";
      context.fillText(name, LEFT - 8, upper + tall / 2);
      context.textAlign = "left";
      context.fillText(`${decibels(20 * Math.log10(height))} dBFS`, right, upper + GAP);
    });
    for (let db = 10 * Math.floor(loudest / 10); db > loudest - RANGE_DB + 2; db -= 10) {
      const y = top + ((bottom - top) * (loudest - db)) / RANGE_DB;
      context.fillText(`${decibels(db)} dB`, right + 13, Math.max(y, top + 5));
    }
    context.textAlign = "right";
    const [lowest, highest] = data.hertz;
    for (const hertz of TICKS_HZ.filter((each) => each < highest)) {
      const y = bottom - ((bottom - top) * Math.log(hertz / lowest)) / Math.log(highest / lowest);
      context.fillText(hertz < 1000 ? `${hertz} Hz` : `${hertz / 1000} kHz`, LEFT - 8, y);
    }
    const scale = context.createLinearGradient(0, bottom, 0, top);
    data.colours.forEach((parts, at) => scale.addColorStop(at / (data.colours.length - 1), `rgb(${parts})`));
    context.fillStyle = scale;
    context.fillRect(right, top, 9, bottom - top);
    context.fillStyle = `rgb(${data.colours[0]})`;
    context.fillRect(LEFT, top, this.width, bottom - top);
  }
}

// The whole side in one strip: where the repairs crowd, and where the view lies.
function drawMap(density, { start, stop }) {
  const context = contextOf(byId("map"));
  const [width, height] = [byId("map").clientWidth - LEFT - RIGHT, byId("map").clientHeight];
  const [most, step] = [Math.max(...density, 1), width / density.length];
  context.fillStyle = colour("well");
  context.fillRect(LEFT, 0, width, height);
  context.fillStyle = colour("quiet");
  context.textAlign = "right";
  context.fillText("repairs", LEFT - 8, height / 2);
  context.globalAlpha = 0.5;
  density.forEach((count, at) => context.fillRect(LEFT + at * step, height, step, (-height * count) / most));
  context.globalAlpha = 1;
  context.strokeStyle = colour("accent");
  context.lineWidth = 2;
  context.strokeRect(LEFT + (width * start) / data.frames, 1, (width * (stop - start)) / data.frames, height - 2);
}
