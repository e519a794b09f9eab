// Sends the edits, and shows how they and the final stand. What is shown is always what the server last said.

const STATE_MS = 1000; // between two looks at it, since files change and servers end unasked
const STANDINGS = {
  missing: "Not saved yet",
  behind: "The saved file lacks the latest edits",
  current: "The saved file has every edit",
  foreign: "A file from elsewhere has that name",
};

let saveSent = false;
let editsSent = 0;
let shownRevision; // of the edits, which another tab may make too

const percent = (share) => `${Math.round(100 * share)} %`;

const fetchState = latest(async () => {
  const answer = await ask("state");
  if (!answer) return;
  const { counts, changed, revision, canUndo, canRedo, repairing, saving, final, inTheWay, notices } = answer;
  const long = counts.remains + counts["too-long"];
  const figures = { repaired: counts.repaired, doubtful: counts.doubtful, long, changed };
  for (const [id, count] of Object.entries(figures)) setText(id, count.toLocaleString("en"));
  setText("notices", notices.join("\n"));
  setText("standing", saving === null ? STANDINGS[final] : `Saving… ${percent(saving)}`);
  byId("standing").classList.toggle("note", saving === null && final !== "current" && (canUndo || final === "behind"));
  byId("undo").disabled = !canUndo;
  byId("redo").disabled = !canRedo;
  byId("save").disabled = saveSent || saving !== null;
  if (repairing !== null) say(`Repairing… ${percent(repairing)}`);
  state.inTheWay = inTheWay;
  if (!editsSent && revision !== (shownRevision ?? revision)) inTurn(() => table.load().then(refresh));
  shownRevision = revision;
});

async function watchState() {
  if (!document.hidden) await fetchState();
  setTimeout(watchState, STATE_MS);
}

const fetchDensity = latest(async () => {
  density = (await ask("density", { columns: Math.round(lanes.width) }))?.density ?? density;
  draw();
});

// Resolves to whether it was done. The next command need not wait for the pictures.
async function edit(verb, body, busy = "") {
  if (busy) say(busy);
  editsSent++;
  const answer = await ask(verb, {}, body);
  await Promise.all([fetchState(), table.load()]);
  editsSent--;
  if (!answer) return false;
  say(answer.said);
  refresh();
  return true;
}

function refresh() {
  sound.refresh();
  fetchView();
  fetchDensity();
}

function mark(which, repaired) {
  return edit("mark", { ...which, repaired }, repaired ? "Repairing…" : "");
}

function markCurrent(repaired, everyChannel) {
  if (!state.current) return say("Pick a row first: click its mark, or press J.");
  return mark({ numbers: [state.current.number], everyChannel }, repaired);
}

async function repair() {
  if (!state.selection) return say("Drag over the click first.");
  const [start, stop] = state.selection;
  const channels = byId("channel").value ? [Number(byId("channel").value)] : [...data.channelNames.keys()];
  if (!(await edit("add", { channels, start, stop }, "Repairing…"))) return;
  setVersion("restored");
  if (!sound.playing) hear();
  await table.follow(start);
}

function rerun(sensitivity) {
  if (!state.selection) return say("Drag over the passage first.");
  const [start, stop] = state.selection;
  return edit("rerun", { start, stop, sensitivity }, "Running…");
}

// Replacing takes another button than saving, so that no double click and no held key can agree to it.
async function save() {
  await fetchState();
  if (byId("save").disabled) return;
  if (!state.inTheWay?.length) return void write(false); // the review goes on meanwhile
  setText("in-the-way", state.inTheWay.join(" and "));
  byId("replacing").showModal();
}

async function write(force) {
  saveSent = byId("save").disabled = true;
  say("Saving…");
  const answer = await ask("save", {}, { force });
  saveSent = byId("save").disabled = false;
  await fetchState();
  if (answer) say(answer.said);
}
