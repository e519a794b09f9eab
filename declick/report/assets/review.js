// Joins the review's controls to the view, the sound and the server's edits.

const LEAST_FRAMES = Math.min(24, data.frames); // in view
const [NEAR_SECONDS, HEARD_SECONDS, LEAST_LOOP_SECONDS] = [2, 1.4, 0.25];
const DRAG_PIXELS = 3;

const state = { start: 0, stop: data.frames, cursor: 0, version: "restored", brightness: 0, looping: false };
const [lanes, sound] = [new Lanes(), new Sound()];
const table = new Table(state, { pick, mark });
let density = [];
let edits = Promise.resolve();
let rowKeys = Promise.resolve();
let replacing = false;
let animation;

const press = (button, pressed) => button.setAttribute("aria-pressed", pressed);
const within = (frame, low = 0, high = data.frames) => Math.max(low, Math.min(Math.round(frame), high));

// The view

function draw() {
  state.playhead = sound.playing ? sound.frame : undefined;
  lanes.draw(state);
  drawMap(density, state);
  byId("position").textContent = clock((state.playhead ?? state.cursor) / data.rate, 3);
  const [from, to] = (state.selection ?? []).map((frame) => frame / data.rate);
  const length = to - from < 1 ? `${(1000 * (to - from)).toFixed(2)} ms` : `${(to - from).toFixed(2)} s`;
  // On a small screen the table is out of sight, so the current row is told here too.
  const row = !state.selection && (lanes.marks.find(({ number }) => number === state.current?.number) ?? state.current);
  let text = state.selection ? `${clock(from, 4)} to ${clock(to, 4)}, ${length}` : "Drag over a click or a passage to select it.";
  if (row) {
    const [channel, kind, span, , confidence, , action] = cellsOf(row).map((cell) => cell.textContent);
    text = `${channel} ${kind}, ${span}, ${confidence}, ${action}`;
  }
  byId("selected").textContent = byId("selected").title = text;
  for (const id of ["repair", "rerun", "fit"]) byId(id).disabled = !state.selection;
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
  history.replaceState(null, "", `#${start}-${stop}`);
  draw();
});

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

function place(frame, selection) {
  Object.assign(state, { cursor: within(frame), selection, current: undefined });
  draw();
  if (byId("within").checked) table.load({ first: 0 });
}

function goTo(frame) {
  if (frame > data.frames) say(`The recording ends at ${clock(data.frames / data.rate, 3)}.`, true);
  place(frame);
  centre(state.cursor, Math.min(state.stop - state.start, NEAR_SECONDS * data.rate));
  if (sound.playing) play();
  table.follow(state.cursor);
}

function pick(row) {
  Object.assign(state, { cursor: row.start, current: row });
  if (!byId("within").checked) state.selection = undefined;
  const [frames, length] = [state.stop - state.start, row.stop - row.start];
  const fits = frames > 2 * length && frames < Math.max(0.1 * data.rate, 8 * length);
  centre((row.start + row.stop) / 2, fits ? frames : Math.max(0.012 * data.rate, 3 * length));
  table.show();
}

// Playing

function listen(from, stop, loop) {
  sound.play(from, stop, loop);
  const follow = () => {
    if (!sound.playing) return;
    const frames = state.stop - state.start;
    const gone = sound.frame > state.stop || sound.frame < state.start;
    if (gone && stop === data.frames && frames >= data.rate) show(sound.frame, frames);
    draw();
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

function play() {
  if (!state.selection && !state.looping) return listen(state.cursor < data.frames ? state.cursor : 0, data.frames);
  const stretch = state.selection ?? [state.start, state.stop];
  const [from, to] = stretch[1] - stretch[0] < LEAST_LOOP_SECONDS * data.rate ? around(stretch) : stretch;
  listen(from, to, state.looping ? from : undefined);
}

function hear() {
  listen(...around(state.selection ?? [state.cursor, state.cursor]));
}

function setVersion(version) {
  state.version = sound.version = version;
  draw();
}

sound.onstop = () => requestAnimationFrame(draw);

// Edits

function showState({ counts, changed, canUndo, canRedo }) {
  const figures = {
    "Clicks repaired": counts.repaired,
    Doubtful: counts.doubtful,
    "Too long": counts["too-long"],
    "Rows changed": changed,
  };
  byId("figures").replaceChildren(
    ...Object.entries(figures).map(([name, count]) =>
      element("div", {}, element("dt", {}, name), element("dd", {}, count.toLocaleString("en"))),
    ),
  );
  [byId("undo").disabled, byId("redo").disabled, state.repairs] = [!canUndo, !canRedo, counts.repaired];
}

async function refresh() {
  const whole = await ask("density", { columns: Math.round(lanes.width) });
  density = whole?.density ?? density;
  await Promise.all([fetchView(), table.load()]);
}

// Edits are sent one after another, in the order in which they were made. `done` may be a function of the gain in repairs.
function edit(verb, body, done, busy = "") {
  return (edits = edits.then(async () => {
    say(busy);
    const answer = await ask(verb, {}, body);
    if (!answer) return table.show();
    const gained = answer.counts.repaired - state.repairs;
    replacing = false;
    showState(answer);
    sound.refresh();
    await refresh();
    say(done instanceof Function ? done(gained) : done);
    return true;
  }));
}

function mark(which, repaired) {
  return edit("mark", { ...which, repaired }, repaired ? "Accepted" : "Rejected");
}

function markCurrent(repaired, everyChannel) {
  if (state.current) mark({ numbers: [state.current.number], everyChannel }, repaired);
  else say("Pick a row first: click its mark, or press J.");
}

async function repair() {
  if (!state.selection) return say("Drag over the click first.");
  const [start, stop] = state.selection;
  const channels = byId("channel").value ? [Number(byId("channel").value)] : [...data.channelNames.keys()];
  if (!(await edit("add", { channels, start, stop }, "Repaired", "Repairing…"))) return;
  setVersion("restored");
  table.follow(start);
  if (!sound.playing) hear();
}

async function save() {
  if (byId("save").disabled) return;
  const inTheWay = (await ask("state"))?.inTheWay;
  if (!inTheWay || byId("save").disabled) return;
  if (inTheWay.length && !replacing) {
    replacing = true;
    return say(`${inTheWay.join(" and ")}: there already. Save again to replace.`, true);
  }
  const watch = setInterval(async () => {
    const share = (await ask("state"))?.saving;
    if (share && byId("save").disabled) say(`Saving… ${Math.round(100 * share)} %`);
  }, 500);
  byId("save").disabled = true;
  await edit("save", { force: replacing }, `Saved ${data.final} and its log`, "Saving…");
  clearInterval(watch);
  byId("save").disabled = replacing = false;
}

// Controls

const commands = {
  play: () => (sound.playing ? sound.stop() : play()),
  loop: () => {
    state.looping = !state.looping;
    if (state.looping) play();
    else sound.stop();
  },
  in: () => zoom(1 / 2.5),
  out: () => zoom(2.5),
  fit: () => centre((state.selection[0] + state.selection[1]) / 2, 1.3 * (state.selection[1] - state.selection[0])),
  whole: () => show(0, data.frames),
  undo: () => edit("undo", {}, "Undone"),
  redo: () => edit("redo", {}, "Redone"),
  repair,
  save,
};
for (const [id, command] of Object.entries(commands)) byId(id).addEventListener("click", command);
for (const button of document.querySelectorAll("[data-version]")) {
  button.addEventListener("click", () => setVersion(button.dataset.version));
}
// After a mouse click the space bar should play, and not press that button or box again.
document.addEventListener("click", ({ target, detail }) => detail && target.closest("button, [type=checkbox]")?.blur());
byId("channel").append(...data.channelNames.map((name, value) => element("option", { value }, name)));
byId("brightness").addEventListener("input", ({ target }) => {
  state.brightness = Number(target.value);
  draw();
});
byId("seek").addEventListener("submit", (event) => {
  event.preventDefault();
  goTo(secondsOf(byId("time").value) * data.rate);
  byId("lanes").focus({ preventScroll: true });
});
byId("again").addEventListener("submit", (event) => {
  event.preventDefault();
  const [start, stop] = state.selection;
  const sensitivity = byId("sensitivity").valueAsNumber;
  const done = (gained) => `Re-run at ${sensitivity}: ${gained < 0 ? "−" : "+"}${Math.abs(gained)} repaired`;
  edit("rerun", { start, stop, sensitivity }, done, "Running…");
  byId("lanes").focus({ preventScroll: true });
});

// Pointer

function clickAt({ frame, channel }) {
  const reach = (DRAG_PIXELS * (state.stop - state.start)) / lanes.width;
  const under = lanes.marks.filter(
    (row) => row.start - reach <= frame && frame <= row.stop + reach && row.channel === (channel ?? row.channel),
  );
  place(frame);
  state.current = under.sort((one, other) => one.stop - one.start - (other.stop - other.start))[0];
  draw();
  if (sound.playing) play();
  if (state.current) table.load({ number: state.current.number });
  else table.follow(state.cursor);
}

byId("lanes").addEventListener("pointerdown", (down) => {
  if (down.button) return;
  const [canvas, first] = [down.target, lanes.at(down, state)];
  let dragged = false;
  canvas.setPointerCapture(down.pointerId);
  canvas.onpointermove = (move) => {
    if (!(dragged ||= Math.abs(move.clientX - down.clientX) > DRAG_PIXELS)) return;
    const ends = [first.frame, lanes.at(move, state).frame];
    const from = within(Math.floor(Math.min(...ends)), 0, data.frames - 1);
    place(from, [from, within(Math.ceil(Math.max(...ends)), from + 1)]);
  };
  canvas.onpointerup = () => {
    canvas.onpointermove = canvas.onpointerup = null;
    if (!dragged) clickAt(first);
    else if (sound.playing) play();
  };
});

function onWheel(event) {
  event.preventDefault();
  const { deltaX, deltaY, shiftKey } = event;
  const frames = state.stop - state.start;
  const sideways = shiftKey ? deltaX + deltaY : Math.abs(deltaX) > Math.abs(deltaY) && deltaX;
  if (sideways) show(state.start + Math.sign(sideways) * Math.ceil((frames * Math.abs(sideways)) / lanes.width), frames);
  else zoom(2 ** Math.max(-1, Math.min(deltaY / 150, 1)), lanes.at(event, state).frame);
}

byId("lanes").addEventListener("wheel", onWheel, { passive: false });
for (const type of ["pointerdown", "pointermove"]) {
  byId("map").addEventListener(type, (event) => {
    if (event.buttons !== 1) return;
    const frames = state.stop - state.start;
    centre(lanes.at(event, { start: 0, stop: data.frames }).frame, frames < data.frames ? frames : frames / 10);
    table.follow(state.start);
  });
}

// Keys

function move(way, selecting) {
  const frames = state.stop - state.start;
  const frame = within(state.cursor + way * Math.max(frames / 100, 1));
  const anchor = state.selection?.find((end) => end !== state.cursor) ?? state.cursor;
  place(frame, selecting && frame !== anchor ? [Math.min(anchor, frame), Math.max(anchor, frame)] : undefined);
  if (frame < state.start || frame > state.stop) centre(frame, frames);
}

// A step may have to fetch its row. A key typed meanwhile is meant for that row, not for the one before.
const inTurn = (work) => (event) => (rowKeys = rowKeys.then(() => work(event)).catch(reportError));

const keys = {
  " ": commands.play,
  1: () => setVersion("original"),
  2: () => setVersion("restored"),
  3: () => setVersion("removed"),
  l: commands.loop,
  g: () => {
    byId("time").focus();
    byId("time").select();
  },
  "+": commands.in,
  "=": commands.in,
  "-": commands.out,
  0: commands.whole,
  arrowleft: ({ shiftKey }) => move(-1, shiftKey),
  arrowright: ({ shiftKey }) => move(1, shiftKey),
  j: inTurn(() => table.step(1)),
  k: inTurn(() => table.step(-1)),
  x: inTurn(({ shiftKey }) => markCurrent(false, shiftKey)),
  a: inTurn(({ shiftKey }) => markCurrent(true, shiftKey)),
  h: inTurn(hear),
  r: repair,
  z: ({ shiftKey }) => (shiftKey ? commands.redo() : commands.undo()),
  y: commands.redo,
  s: ({ repeat }) => repeat || save(), // a key held down must not agree to replace a file
  escape: () => (sound.playing ? sound.stop() : place(state.cursor)),
};

// A control keeps only the keys that it needs, or the page would go deaf after each use of a list or a slider.
function needs({ target, ctrlKey, metaKey }, key) {
  if (target.matches("#time")) return true;
  if (target.matches("[type=number]")) return !/^[a-z ]$/.test(key) || ((ctrlKey || metaKey) && key !== "s");
  if (target.matches("select, [type=range]")) return key.startsWith("arrow");
  return key === " " && target.matches("button, input");
}

document.addEventListener("keydown", (event) => {
  const key = event.key.toLowerCase();
  if (needs(event, key)) {
    const leaves = key === "escape" || (key === "enter" && event.target.form === byId("filters"));
    return leaves && byId("lanes").focus({ preventScroll: true });
  }
  if (!(key in keys) || event.altKey || ((event.ctrlKey || event.metaKey) && !"zys".includes(key))) return;
  event.preventDefault();
  keys[key](event);
});

// The start. A reload comes back to the same view.

const [from, to] = location.hash.slice(1).split("-").map(Number);
if (from < to && to <= data.frames) Object.assign(state, { start: from, stop: to, cursor: from });
addEventListener("resize", fetchView);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
draw();
showState(await ask("state"));
await refresh();
await table.follow(state.start);
say("Ready");
