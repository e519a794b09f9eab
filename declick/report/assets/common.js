// What the report and the review share.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const UNKNOWN = "–";
const TIME_ROUNDING = 0.00051; // seconds by which a row may start before the time that is shown for it

function fromBase64(text) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = characters.charCodeAt(at);
  return bytes;
}

function clock(seconds, decimals) {
  const [whole, fraction] = seconds.toFixed(decimals).split(".");
  const two = (number) => String(Math.floor(number)).padStart(2, "0");
  const head = whole < 3600 ? Math.floor(whole / 60) : `${Math.floor(whole / 3600)}:${two((whole / 60) % 60)}`;
  return `${head}:${two(whole % 60)}${decimals ? "." + fraction : ""}`;
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function secondsOf(text) {
  return text.replace(",", ".").split(":").reduce((total, part) => 60 * total + Number(part), 0);
}

// The cells of a row of the log, after its time. A label or a row of the user's has only a log's defaults for figures.
function cellsOf(row) {
  const text = (content) => element("td", {}, content);
  const figure = (content) => element("td", { className: "number" }, content);
  const isGiven = row.stage === "user";
  return [
    text(data.channelNames[row.channel]),
    text(row.kind),
    figure(`${((1000 * (row.stop - row.start)) / data.rate).toFixed(2)} ms`),
    figure(isGiven && Number(row.strength) === 0 ? UNKNOWN : Number(row.strength).toFixed(1)),
    figure(isGiven && Number(row.confidence) === 1 ? UNKNOWN : `${Math.floor(100 * row.confidence)} %`),
    text(row.stage),
    text(row.action),
  ];
}
