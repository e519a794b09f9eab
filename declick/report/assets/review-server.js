// Requests to declick, their order, and the lines that tell how they went.

let unanswered = 0; // edits, since the last that was answered
let turns = Promise.resolve();
let waiting = 0; // turns, the running one among them

function say(text, trouble = false) {
  byId("status").textContent = text;
  byId("status").classList.toggle("note", trouble);
}

// Resolves to undefined, having said why, if there is no answer to use. With a `body` it changes something.
async function ask(path, query, body) {
  const isEdit = body && path !== "save";
  let answer;
  try {
    const headers = { "Content-Type": "application/json" };
    const options = body && { method: "POST", headers, body: JSON.stringify(body) };
    const response = await fetch(`${path}?${new URLSearchParams(query)}`, options);
    const isSound = response.headers.get("Content-Type") === "application/octet-stream";
    answer = await (isSound ? response.arrayBuffer() : response.json());
  } catch {
    if (body) say(isEdit ? "Not done." : "Not saved.", true);
  }
  if (isEdit) unanswered = answer ? 0 : unanswered + 1;
  showOutage(!answer);
  if (!answer?.error) return answer;
  say(answer.error, true);
}

// An edit that had no answer may still have reached the disk.
function showOutage(silent) {
  const which = unanswered > 1 ? `${unanswered} edits are` : "edit is";
  const edits = unanswered ? `Your last ${which} probably lost, and all earlier ones are kept.` : "Your edits are kept.";
  const text = silent ? `declick does not answer. ${edits} Start the review again to go on.` : edits;
  setText("outage", silent || unanswered ? text : "");
}

// Only a change is written, or a screen reader would read the line again and again.
function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

// The user's commands run one after another, so each acts on what those before it left, however slow the server.
// A message is cleared when the user does something new, and not when a key that was typed ahead has its turn.
function inTurn(work) {
  if (!waiting || byId("status").matches(".note")) say("");
  const count = (more) => (byId("rows").ariaBusy = (waiting += more) > 0);
  count(1);
  turns = turns
    .then(work)
    .then(draw)
    .catch(reportError)
    .then(() => count(-1));
}

addEventListener("beforeunload", (event) => waiting > 1 && event.preventDefault());

// Runs `work` at once, or once more when the run in progress ends, so that requests never pile up.
function latest(work) {
  let running, again;
  return () => {
    again = true;
    return (running ??= (async () => {
      while (again) {
        again = false;
        await work();
      }
      running = undefined;
    })());
  };
}
