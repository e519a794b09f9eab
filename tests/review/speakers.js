// Stands in for the sound card: the page's audio is rendered to memory, and the test sets the clock.

window.AudioContext = class extends OfflineAudioContext {
  now = 0;
  began; // when the first sound starts
  seconds = 0; // of sound from then on

  constructor({ sampleRate }) {
    super(2, 3 * sampleRate, sampleRate);
    window.speakers = this;
  }

  get currentTime() {
    return this.now;
  }

  resume() {}

  // The left and then the right speaker's first seconds, as floats in base 64.
  async render(seconds) {
    const sound = await this.startRendering();
    const [first, frames] = [this.began, seconds].map((time) => Math.round(time * this.sampleRate));
    const parts = [0, 1].map((channel) => sound.getChannelData(channel).subarray(first, first + frames));
    const reader = new FileReader();
    await new Promise((onload) => Object.assign(reader, { onload }).readAsDataURL(new Blob(parts)));
    return reader.result.split(",")[1];
  }
};

{
  const { start } = AudioBufferSourceNode.prototype;
  AudioBufferSourceNode.prototype.start = function (time, ...rest) {
    const { context, buffer, loop } = this;
    context.began ??= time;
    context.seconds = Math.max(context.seconds, loop ? Infinity : time + buffer.duration - context.began);
    start.call(this, time, ...rest);
  };
}
