// Requests to declick, and the line that tells how they went.

function say(text, trouble = false) {
  byId("status").textContent = text;
  byId("status").classList.toggle("note", trouble);
}

// Resolves to undefined, having said why, if there is no answer to use.
async function ask(path, query, body) {
  try {
    const headers = { "Content-Type": "application/json" };
    const options = body && { method: "POST", headers, body: JSON.stringify(body) };
    const response = await fetch(`${path}?${new URLSearchParams(query)}`, options);
    if (response.headers.get("Content-Type") === "application/octet-stream") return await response.arrayBuffer();
    const answer = await response.json();
    if (!answer.error) return answer;
    say(answer.error, true);
  } catch {
    say("declick does not answer. Your edits are kept; start the review again to go on.", true);
  }
}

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
