// What is seen and heard: the view, the cursor, the current row and the playhead.

const LEAST_FRAMES = Math.min(24, data.frames); // in view
const [NEAR_SECONDS, HEARD_SECONDS, LEAST_LOOP_SECONDS] = [2, 1.4, 0.25];
const REMEMBER_MS = 200;
const RUN_UP_SECONDS = 0.5; // of music before a row

const state = { start: 0, stop: data.frames, cursor: 0, version: "restored", brightness: 0, looping: false };
const [lanes, sound] = [new Lanes(), new Sound()];
const table = new Table(state, { pick, mark, onload: remember });
let density = [];
let animation;
let listening; // `play` or `hear`, whichever made the last sound

const press = (button, pressed) => button.setAttribute("aria-pressed", pressed);
const within = (frame, low = 0, high = data.frames) => Math.max(low, Math.min(Math.round(frame), high));

// The view

function draw() {
  const selection = state.dragged ?? state.selection;
  state.playhead = sound.playing ? sound.frame : undefined;
  lanes.draw({ ...state, selection });
  drawMap(density, state);
  byId("position").textContent = clock((state.playhead ?? state.cursor) / data.rate, 3);
  const [from, to] = (selection ?? []).map((frame) => frame / data.rate);
  const length = to - from < 1 ? `${(1000 * (to - from)).toFixed(2)} ms` : `${(to - from).toFixed(2)} s`;
  let text = selection ? `${clock(from, 4)} to ${clock(to, 4)}, ${length}` : "Drag over a click or a passage to select it.";
  // On a small screen the table is out of sight, so the current row is told here too.
  if (state.current && !state.dragged) {
    const [channel, kind, span, , confidence, , action] = cellsOf(state.current).map((cell) => cell.textContent);
    text = [`${channel} ${kind}`, span, confidence, action].filter((part) => part !== UNKNOWN).join(", ");
  }
  byId("selected").textContent = byId("selected").title = text;
  for (const id of ["repair", "rerun", "fit"]) byId(id).disabled = !selection;
  for (const button of document.querySelectorAll("[data-version]")) {
    press(button, button.dataset.version === state.version);
  }
  press(byId("play"), sound.playing);
  press(byId("loop"), state.looping);
  byId("play").textContent = sound.playing ? "Stop" : "Play";
}

const fetchView = latest(async () => {
  const { start, stop } = state;
  const view = await ask("view", { start, stop, columns: Math.round(lanes.width) });
  if (!view) return;
  lanes.view = { ...view, start, stop };
  if (view.trouble) say(view.trouble, true);
  clearTimeout(fetchView.timer);
  if (!view.complete) fetchView.timer = setTimeout(fetchView, 1000);
  remember();
  draw();
});

// A reload comes back to the same view and list. Browsers limit how often a page may note that.
function remember() {
  remember.timer ??= setTimeout(() => {
    const { start, stop, cursor, selection, version } = state;
    history.replaceState({ view: { start, stop, cursor, selection, version }, table: table.memory }, "", `#${start}-${stop}`);
    remember.timer = undefined;
  }, REMEMBER_MS);
}

function show(start, frames) {
  frames = within(frames, LEAST_FRAMES);
  state.start = within(start, 0, data.frames - frames);
  state.stop = state.start + frames;
  draw();
  fetchView();
}

function zoom(factor, anchor = state.cursor) {
  const frames = state.stop - state.start;
  const share = anchor >= state.start && anchor <= state.stop ? (anchor - state.start) / frames : 0.5;
  const wanted = within(frames * factor, LEAST_FRAMES);
  show(state.start + share * (frames - wanted), wanted);
}

function centre(frame, frames) {
  show(frame - frames / 2, frames);
}

// A list of what is in the selection changes with it.
async function place(frame, selection) {
  Object.assign(state, { cursor: within(frame), selection, current: undefined });
  if (byId("within").checked) await table.relist();
}

async function goTo(frame) {
  if (frame > data.frames) say(`The recording ends at ${clock(data.frames / data.rate, 3)}.`, true);
  await place(frame);
  centre(state.cursor, Math.min(state.stop - state.start, NEAR_SECONDS * data.rate));
  if (sound.playing) play();
  await table.follow(state.cursor, TIME_ROUNDING * data.rate);
}

// Shows the row that has become the current one. What is playing goes along.
function pick(row) {
  state.cursor = row.start;
  if (!byId("within").checked) state.selection = undefined;
  const [frames, length] = [state.stop - state.start, row.stop - row.start];
  const fits = frames > 2 * length && frames < Math.max(0.1 * data.rate, 8 * length);
  centre((row.start + row.stop) / 2, fits ? frames : Math.max(0.012 * data.rate, 3 * length));
  if (sound.playing) listening();
}

// Playing

// If it `roams`, the view goes after the playhead. A close-up stays for as long as its sound is heard.
function listen(from, stop, { loop, roams } = {}) {
  sound.play(from, stop, loop);
  const follow = () => {
    if (!sound.playing) return;
    const [first, last] = around([state.start, state.stop]);
    if (roams && (sound.frame < first || sound.frame > last)) {
      show(sound.frame, Math.max(state.stop - state.start, NEAR_SECONDS * data.rate));
    }
    if (sound.frame !== state.playhead) draw();
    animation = requestAnimationFrame(follow);
  };
  cancelAnimationFrame(animation);
  follow();
}

// A selection that is too short to hear is played with the music around it.
function around([from, to]) {
  const spare = Math.max(HEARD_SECONDS * data.rate - (to - from), 0) / 2;
  return [within(from - spare), within(to + spare)];
}

// A current row goes before the selection that it lies in.
function play() {
  listening = play;
  const selection = state.current ? undefined : state.selection;
  if (!selection && !state.looping) {
    const from = within(state.cursor - (state.current ? RUN_UP_SECONDS * data.rate : 0));
    return listen(from < data.frames ? from : 0, data.frames, { roams: true });
  }
  const stretch = selection ?? [state.start, state.stop];
  const [from, to] = stretch[1] - stretch[0] < LEAST_LOOP_SECONDS * data.rate ? around(stretch) : stretch;
  listen(from, to, state.looping ? { loop: from } : {});
}

function hear() {
  listening = hear;
  const { current, selection, cursor } = state;
  listen(...around(current ? [current.start, current.stop] : (selection ?? [cursor, cursor])));
}

function setVersion(version) {
  state.version = sound.version = version;
  draw();
}

sound.onstop = () => requestAnimationFrame(draw);
