// The log that the page carries, and the user's changes to it.

const HEADS = ["click", "step"]; // the kinds of row that a tail may begin in

class Log {
  static async unpack(packed) {
    const stream = new Blob([fromBase64(packed)]).stream().pipeThrough(new DecompressionStream("gzip"));
    return new Log(await new Response(stream).text());
  }

  #columns;
  #lines;
  #changes = new Map(); // from a row's number to the action that the user gave it
  #orphans = new Set(); // the numbers of the tails whose click is rejected, and which go with it

  // No cell of a log holds a comma or a quotation mark.
  constructor(csv) {
    this.#lines = csv.trimEnd().split("\n");
    this.#columns = this.#lines.shift().split(",");
  }

  get length() {
    return this.#lines.length;
  }

  get changeCount() {
    return this.#changed.size;
  }

  row(number) {
    const row = this.#logged(number);
    const isOrphan = this.#orphans.has(number);
    return { ...row, action: isOrphan ? "rejected" : (this.#changes.get(number) ?? row.action) };
  }

  isOrphan(number) {
    return this.#orphans.has(number);
  }

  setRepaired(number, repaired) {
    const row = this.#logged(number);
    if (repaired === (row.action === "repaired")) this.#changes.delete(number);
    else this.#changes.set(number, repaired ? "repaired" : "rejected");
    for (const tail of this.#tailsOf(row)) this.#orphans[repaired ? "delete" : "add"](tail);
  }

  // The number of the first row that starts at `frame` or later.
  firstFrom(frame) {
    let [low, high] = [0, this.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (Number(this.#logged(middle).start) < frame) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  // Each row gets the `mark` of the restoration in a last `column`, by which `apply` refuses any other.
  toCsv([column, mark]) {
    const changed = this.#changed;
    const lines = this.#lines.map((line, number) => (changed.has(number) ? Object.values(this.row(number)) : line));
    return [`${this.#columns},${column}`, ...lines.map((line) => `${line},${mark}`), ""].join("\n");
  }

  get #changed() {
    const touched = [...this.#changes.keys(), ...this.#orphans];
    return new Set(touched.filter((number) => this.row(number).action !== this.#logged(number).action));
  }

  *#tailsOf({ kind, channel, start, stop }) {
    if (!HEADS.includes(kind)) return;
    for (let number = this.firstFrom(Number(start)); number < this.firstFrom(Number(stop)); number++) {
      const row = this.#logged(number);
      if (row.kind === "tail" && row.channel === channel) yield number;
    }
  }

  #logged(number) {
    const cells = this.#lines[number].split(",");
    return Object.fromEntries(this.#columns.map((column, at) => [column, cells[at]]));
  }
}
