// Joins the review's buttons, pointer and keys to its commands, and starts it.

const DRAG_PIXELS = 3;
const CHOICES = "select, [type=range], [type=checkbox]";
const FIELDS = "select, input:not([type=checkbox])";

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
  fit: () => {
    const [from, to] = state.selection ?? [state.start, state.stop];
    centre((from + to) / 2, 1.3 * (to - from));
  },
  whole: () => show(0, data.frames),
  undo: () => edit("undo", {}),
  redo: () => edit("redo", {}),
  loudest: (event) => table.stepLoudest(event?.shiftKey ? -1 : 1),
  repair,
  save,
};

// Stopping cannot wait for its turn.
function run(command, event) {
  if (command === commands.play && sound.playing) sound.stop();
  else inTurn(() => command(event));
}

for (const [id, command] of Object.entries(commands)) byId(id).addEventListener("click", () => run(command));
for (const button of document.querySelectorAll("[data-version]")) {
  button.addEventListener("click", () => setVersion(button.dataset.version));
}
// A field takes every key. One that was set with the pointer hands them back at once.
const leaveField = () => byId("lanes").focus({ preventScroll: true });
let byPointer = false;
document.addEventListener("pointerdown", () => (byPointer = true), true);
document.addEventListener("keydown", () => (byPointer = false), true);
document.addEventListener("change", ({ target }) => byPointer && target.matches(CHOICES) && leaveField());
// So does a button, or a later Enter would press it again.
document.addEventListener("click", ({ target }) => byPointer && target.matches("button") && leaveField());
byId("channel").append(...data.channelNames.map((name, value) => element("option", { value }, name)));
byId("brightness").addEventListener("input", ({ target }) => {
  state.brightness = Number(target.value);
  draw();
});
byId("seek").addEventListener("submit", (event) => {
  event.preventDefault();
  const frame = secondsOf(byId("time").value) * data.rate;
  inTurn(() => goTo(frame));
  leaveField();
});
byId("again").addEventListener("submit", (event) => {
  event.preventDefault();
  const sensitivity = byId("sensitivity").valueAsNumber;
  inTurn(() => rerun(sensitivity));
  leaveField();
});
byId("keep").addEventListener("click", () => byId("replacing").close());
byId("replace").addEventListener("click", ({ detail }) => {
  if (detail > 1) return; // the second half of a double click on Save, under which the question appeared
  byId("replacing").close();
  write(true);
});

// Pointer

async function clickAt({ frame, channel }) {
  const reach = (DRAG_PIXELS * (state.stop - state.start)) / lanes.width;
  const under = lanes.marks.filter(
    (row) => row.start - reach <= frame && frame <= row.stop + reach && row.channel === (channel ?? row.channel),
  );
  const [row] = under.sort((one, other) => one.stop - one.start - (other.stop - other.start));
  await place(frame);
  await (row ? table.load({ number: row.number }) : table.follow(state.cursor));
  if (sound.playing) play();
}

async function select(selection) {
  await place(selection[0], selection);
  await table.follow(state.cursor);
  if (sound.playing) play();
}

byId("lanes").addEventListener("pointerdown", (down) => {
  if (down.button) return;
  const [canvas, first] = [down.target, lanes.at(down, state)];
  let selection;
  canvas.setPointerCapture(down.pointerId);
  canvas.onpointermove = (move) => {
    if (!selection && Math.abs(move.clientX - down.clientX) <= DRAG_PIXELS) return;
    const ends = [first.frame, lanes.at(move, state).frame];
    const from = within(Math.floor(Math.min(...ends)), 0, data.frames - 1);
    selection = state.dragged = [from, within(Math.ceil(Math.max(...ends)), from + 1)];
    draw();
  };
  canvas.onpointerup = canvas.onpointercancel = () => {
    canvas.onpointermove = canvas.onpointerup = canvas.onpointercancel = null;
    inTurn(() => {
      state.dragged = undefined;
      return selection ? select(selection) : clickAt(first);
    });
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
  });
}
byId("map").addEventListener("click", () => inTurn(() => table.follow(state.start)));

// Keys

async function move(way, selecting) {
  const frames = state.stop - state.start;
  const frame = within(state.cursor + way * Math.max(frames / 100, 1));
  const anchor = state.selection?.find((end) => end !== state.cursor) ?? state.cursor;
  await place(frame, selecting && frame !== anchor ? [Math.min(anchor, frame), Math.max(anchor, frame)] : undefined);
  table.moveTo(frame);
  if (frame < state.start || frame > state.stop) centre(frame, frames);
}

// These depend on nothing that a command changes, so they do not wait for their turn.
const promptKeys = {
  1: () => setVersion("original"),
  2: () => setVersion("restored"),
  3: () => setVersion("removed"),
  g: () => {
    byId("time").focus();
    byId("time").select();
  },
};

const keys = {
  " ": commands.play,
  l: commands.loop,
  "+": commands.in,
  "=": commands.in,
  "-": commands.out,
  0: commands.whole,
  arrowleft: ({ shiftKey }) => move(-1, shiftKey),
  arrowright: ({ shiftKey }) => move(1, shiftKey),
  n: commands.loudest,
  j: () => table.step(1),
  k: () => table.step(-1),
  x: ({ shiftKey }) => markCurrent(false, shiftKey),
  a: ({ shiftKey }) => markCurrent(true, shiftKey),
  h: hear,
  r: repair,
  z: ({ shiftKey }) => (shiftKey ? commands.redo() : commands.undo()),
  y: commands.redo,
  s: save,
  escape: () => (sound.playing ? sound.stop() : place(state.cursor).then(() => table.load())),
};

// A key means one thing at a time: in a field it is the field's, and anywhere else it is a command.
document.addEventListener("keydown", (event) => {
  const { target } = event;
  const key = event.key.toLowerCase();
  if (byId("replacing").open || (key === " " && target.matches("[type=checkbox]"))) return;
  if (target.matches(FIELDS)) {
    const submits = ["seek", "again"].includes(target.form?.id);
    return (key === "escape" || (key === "enter" && !submits)) && leaveField();
  }
  const command = promptKeys[key] ?? keys[key];
  if (!command || event.altKey || ((event.ctrlKey || event.metaKey) && !"zys".includes(key))) return;
  event.preventDefault();
  if (target.matches("[type=checkbox]")) leaveField(); // or the next Space would tick it
  if (key in promptKeys) command();
  else if (!(event.repeat && waiting)) run(command, event); // a held key must not act on after its release
});

// The start

const [from, to] = location.hash.slice(1).split("-").map(Number);
if (from < to && to <= data.frames) Object.assign(state, { start: from, stop: to, cursor: from });
const memory = history.state;
Object.assign(state, memory?.view);
sound.version = state.version;
addEventListener("beforeprint", draw);
addEventListener("afterprint", draw);
addEventListener("resize", () => show(state.start, state.stop - state.start));
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
watchState();
draw();
inTurn(async () => {
  const listed = memory ? table.recall(memory.table) : table.relist().then(() => table.follow(state.start));
  if ((await Promise.all([listed, fetchState(), fetchDensity(), fetchView()]))[0]) say("Ready");
});
