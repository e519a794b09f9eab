// The table of rows. The server sorts and filters them, and sends one page.

const ROWS_SHOWN = 12;

class Table {
  page = { total: 0, first: 0, rows: [] };
  order = { sort: "time", descending: "" };
  #turn = 0;
  #seen; // the row that was last shown as the current one, and its place in the list

  constructor(state, { pick, mark }) {
    Object.assign(this, { state, pick, mark });
    const restart = () => {
      this.#seen = undefined;
      this.load({ first: 0 });
    };
    for (const button of document.querySelectorAll("[data-sort]")) {
      button.addEventListener("click", () => {
        const { sort } = button.dataset;
        const again = sort === this.order.sort;
        const descending = again ? !this.order.descending : sort === "length" || sort === "strength";
        this.order = { sort, descending: descending ? "1" : "" };
        restart();
      });
    }
    byId("filters").addEventListener("input", restart);
    byId("filters").addEventListener("submit", (event) => event.preventDefault());
    byId("earlier").addEventListener("click", () => this.load({ first: this.page.first - ROWS_SHOWN }));
    byId("later").addEventListener("click", () => this.load({ first: this.page.first + ROWS_SHOWN }));
    byId("reject-all").addEventListener("click", () => mark({ query: this.query }, false));
    byId("accept-all").addEventListener("click", () => mark({ query: this.query }, true));
  }

  get query() {
    const [min_time, max_time] = (this.state.selection ?? [0, -1]).map((frame) => String(frame / data.rate));
    const within = byId("within").checked ? { min_time, max_time } : {};
    return { ...Object.fromEntries(new FormData(byId("filters"))), ...this.order, ...within };
  }

  // `where` may give the place of the `first` row, a row's `number`, or a `frame`.
  // The result is true if a later load has overtaken this one.
  async load(where) {
    const turn = ++this.#turn;
    const page = await ask("rows", { ...this.query, first: this.page.first, count: ROWS_SHOWN, ...where });
    if (!page) return;
    if (turn !== this.#turn) return true;
    this.page = page;
    this.show();
  }

  async follow(frame) {
    if (this.order.sort === "time" && !this.order.descending) return this.load({ frame });
  }

  // To the row after the current one, or before it. If none is current, to the next from the cursor.
  async step(way) {
    const isCurrent = ({ number }) => number === this.state.current?.number;
    if (this.state.current && !this.page.rows.some(isCurrent)) {
      const { number } = this.state.current;
      while (await this.load({ number }));
    }
    if (!this.page.rows.some(isCurrent)) while (await this.follow(this.state.cursor));
    const { rows, first, total } = this.page;
    const at = rows.findIndex(isCurrent);
    const behind = this.order.sort === "time" ? rows.filter(({ start }) => start < this.state.cursor).length : 0;
    // An edit can take the current row out of a filtered list. The next has then moved up to its place.
    const gap = this.#seen && isCurrent(this.#seen) ? this.#seen.place : first + behind;
    const place = at < 0 ? gap + Math.min(way, 0) : first + at + way;
    if (place < 0 || place >= total) return;
    if (!rows[place - first]) while (await this.load({ first: way > 0 ? place : place - ROWS_SHOWN + 1 }));
    const row = this.page.rows[place - this.page.first];
    if (row) this.pick(row);
  }

  show() {
    const { rows, first, total } = this.page;
    const at = rows.findIndex(({ number }) => number === this.state.current?.number);
    if (at >= 0) this.#seen = { number: rows[at].number, place: first + at };
    const focused = document.activeElement?.dataset.number;
    byId("rows").replaceChildren(...rows.map((row) => this.#line(row)));
    if (focused) byId("rows").querySelector(`[data-number="${focused}"]`)?.focus({ preventScroll: true });
    const [from, to, all] = [first + 1, first + rows.length, total].map((count) => count.toLocaleString("en"));
    byId("shown").textContent = total ? `Rows ${from} to ${to} of ${all}` : "No row matches.";
    byId("reject-all").textContent = `Reject all ${all}`;
    byId("accept-all").textContent = `Accept all ${all}`;
    byId("reject-all").disabled = byId("accept-all").disabled = !total;
    for (const button of document.querySelectorAll("[data-sort]")) {
      const way = this.order.descending ? "descending" : "ascending";
      button.parentNode.ariaSort = button.dataset.sort === this.order.sort ? way : null;
    }
  }

  #line(row) {
    const [time, checked] = [clock(row.start / data.rate, 3), row.action === "repaired"];
    const ariaLabel = `Repair the ${row.kind} at ${time}, ${data.channelNames[row.channel]}`;
    const box = element("input", { type: "checkbox", checked, ariaLabel });
    box.dataset.number = row.number;
    box.addEventListener("change", () => this.mark({ numbers: [row.number] }, box.checked));
    const ariaCurrent = row.number === this.state.current?.number;
    const head = element("th", { scope: "row" }, box, time);
    const line = element("tr", { className: checked ? "" : "unticked", ariaCurrent }, head, ...cellsOf(row));
    line.addEventListener("click", ({ target }) => target === box || this.pick(row));
    return line;
  }
}
