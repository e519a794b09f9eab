// Joins the page's controls to the log and the player.

const ROWS_SHOWN = 15;
const PLAY_KEYS = { 1: "original", 2: "restored", 3: "removed" };

const cards = [...document.querySelectorAll(".card")];
const player = new Player();
const log = await Log.unpack(data.log);
const command = byId("next").querySelector("code").textContent;
let firstShown = 0;
let unsaved = false;

// Ticks

const rowsOf = (box) => box.dataset.rows.split(",").map(Number);

// One row can have a box in both lists and in the table.
function showTicks() {
  for (const box of document.querySelectorAll("[data-rows]")) {
    const actions = rowsOf(box).map((number) => log.row(number).action);
    const repaired = actions.filter((action) => action === "repaired").length;
    box.checked = repaired === actions.length;
    box.indeterminate = repaired > 0 && !box.checked;
    const holder = box.closest(".card, tr");
    holder.classList.toggle("unticked", repaired === 0);
    if (!holder.matches("tr")) continue;
    const isOrphan = log.isOrphan(rowsOf(box)[0]);
    box.disabled = isOrphan || actions[0] === "too-long";
    holder.lastChild.textContent = isOrphan ? "rejected with its click" : actions[0];
  }
  const count = log.changeCount;
  byId("status").textContent = count ? `${count} ${count > 1 ? "rows" : "row"} changed` : "No changes";
}

// Each save has a new name. A browser would number a second file of one name, and the command would read the first.
function save() {
  if (!log.length) return;
  const download = data.logName.replace(".edited.", `.edited-${Date.now().toString(36)}.`);
  const href = URL.createObjectURL(new Blob([log.toCsv(data.mark)], { type: "text/csv" }));
  element("a", { href, download }).click();
  byId("next").querySelector("code").textContent = command.replace(data.logName, download);
  byId("next").hidden = false;
  byId("next").scrollIntoView({ block: "nearest" });
  unsaved = false;
}

document.addEventListener("change", ({ target }) => {
  if (!target.dataset.rows) return;
  for (const number of rowsOf(target)) log.setRepaired(number, target.checked);
  unsaved = byId("next").hidden = true; // that command lacks this change
  showTicks();
});
byId("save").addEventListener("click", save);
byId("save").disabled = !log.length;
addEventListener("beforeunload", (event) => unsaved && log.changeCount && event.preventDefault());

// The table of every repair

function tableRow(number) {
  const row = log.row(number);
  const time = clock(row.start / data.rate, 3);
  const box = element("input", { type: "checkbox" });
  box.dataset.rows = number;
  return element("tr", {}, element("th", { scope: "row" }, element("label", {}, box, time)), ...cellsOf(row));
}

function showRows(first) {
  firstShown = Math.max(0, Math.min(first, log.length - ROWS_SHOWN));
  const count = Math.min(ROWS_SHOWN, log.length);
  byId("rows").replaceChildren(...Array.from({ length: count }, (_, at) => tableRow(firstShown + at)));
  const [from, to, all] = [firstShown + 1, firstShown + count, log.length].map((n) => n.toLocaleString("en"));
  byId("shown").textContent = count ? `Rows ${from} to ${to} of ${all}` : "The log is empty.";
  showTicks();
}

const showRowsFrom = (seconds) => showRows(log.firstFrom((seconds - TIME_ROUNDING) * data.rate));

function goTo(seconds) {
  byId("from").value = clock(seconds, 3);
  showRowsFrom(seconds);
  byId("every").scrollIntoView();
  byId("rows").querySelector("input")?.focus({ preventScroll: true });
}

byId("seek").addEventListener("submit", (event) => {
  event.preventDefault();
  showRowsFrom(secondsOf(byId("from").value));
});
byId("earlier").addEventListener("click", () => showRows(firstShown - ROWS_SHOWN));
byId("later").addEventListener("click", () => showRows(firstShown + ROWS_SHOWN));
for (const button of document.querySelectorAll(".passage")) {
  button.addEventListener("click", () => goTo(Number(button.dataset.time)));
}

function pointedTime({ clientX }) {
  const { left, width } = byId("ruler").getBoundingClientRect();
  return data.start + (data.seconds * Math.max(0, clientX - left)) / width;
}

byId("ruler").addEventListener("click", (event) => goTo(pointedTime(event)));
byId("ruler").addEventListener("pointermove", (event) => {
  byId("cursor").style.left = `${event.offsetX}px`;
  byId("cursor").firstChild.textContent = clock(pointedTime(event), 1);
});

// Playing

async function toggle(button) {
  if (button.getAttribute("aria-pressed") === "true") return player.stop();
  button.setAttribute("aria-pressed", "true");
  try {
    const sound = data.sounds[button.closest(".card").dataset.sound];
    await player.play(sound, button.dataset.play, byId("solo").checked);
  } catch (error) {
    byId("status").textContent = `This browser cannot play it: ${error.message}`;
  }
  button.setAttribute("aria-pressed", "false");
}

for (const button of document.querySelectorAll("[data-play]")) {
  button.addEventListener("click", () => toggle(button));
}

// Keys

document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.target === byId("from")) return;
  const key = event.key.toLowerCase();
  const card = event.target.closest(".card");
  if (key === "j" || key === "k") {
    const next = card ? cards[cards.indexOf(card) + (key === "j" ? 1 : -1)] : cards[0];
    next?.querySelector("input").focus({ preventScroll: true });
    next?.scrollIntoView({ block: "nearest" });
  } else if (key in PLAY_KEYS && card) toggle(card.querySelector(`[data-play=${PLAY_KEYS[key]}]`));
  else if (key === "s") save();
  else if (key === "escape") player.stop();
  else return;
  event.preventDefault();
});

// The bar stays on top, and is higher where it wraps. What is scrolled to must stop below it.
new ResizeObserver(([{ target }]) => {
  document.documentElement.style.scrollPaddingTop = `calc(${target.offsetHeight}px + 1rem)`;
}).observe(document.querySelector("nav"));

showRows(0);
