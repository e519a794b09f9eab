// The log that the page carries, and the user's changes to it.

class Log {
  static async unpack(packed) {
    const stream = new Blob([fromBase64(packed)]).stream().pipeThrough(new DecompressionStream("gzip"));
    return new Log(await new Response(stream).text());
  }

  #columns;
  #lines;
  #changes = new Map(); // from a row's number to its new action

  // No cell of a log holds a comma or a quotation mark.
  constructor(csv) {
    this.#lines = csv.trimEnd().split("\n");
    this.#columns = this.#lines.shift().split(",");
  }

  get length() {
    return this.#lines.length;
  }

  get changeCount() {
    return this.#changes.size;
  }

  row(number) {
    const row = this.#logged(number);
    return { ...row, action: this.#changes.get(number) ?? row.action };
  }

  setRepaired(number, repaired) {
    if (repaired === (this.#logged(number).action === "repaired")) this.#changes.delete(number);
    else this.#changes.set(number, repaired ? "repaired" : "rejected");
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

  toCsv() {
    const lines = this.#lines.map((line, number) =>
      this.#changes.has(number) ? Object.values(this.row(number)).join(",") : line,
    );
    return [this.#columns.join(","), ...lines, ""].join("\n");
  }

  #logged(number) {
    const cells = this.#lines[number].split(",");
    return Object.fromEntries(this.#columns.map((column, at) => [column, cells[at]]));
  }
}
