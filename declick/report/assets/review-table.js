// The table of rows. The server sorts and filters them, and sends one page. Call it only in turn.

const ROWS_SHOWN = 12;

class Table {
  page = { total: 0, first: 0, rows: [] };
  order = { sort: "time", descending: "" };
  #query = {};
  #from = {}; // where J and K go on from: a `place` in the order, a `frame`, or else the top of the page

  constructor(state, { pick, mark, onload }) {
    Object.assign(this, { state, pick, mark, onload });
    const on = (target, type, work) => target.addEventListener(type, () => inTurn(work));
    for (const button of document.querySelectorAll("[data-sort]")) {
      on(button, "click", () => {
        const { sort } = button.dataset;
        const again = sort === this.order.sort;
        const descending = again ? !this.order.descending : sort === "length" || sort === "strength";
        this.order = { sort, descending: descending ? "1" : "" };
        return this.relist();
      });
    }
    on(byId("filters"), "input", () => this.relist());
    byId("filters").addEventListener("submit", (event) => event.preventDefault());
    on(byId("earlier"), "click", () => this.load({ first: this.page.first - ROWS_SHOWN }));
    on(byId("later"), "click", () => this.load({ first: this.page.first + ROWS_SHOWN }));
    on(byId("reject-all"), "click", () => mark({ query: this.#query }, false));
    on(byId("accept-all"), "click", () => mark({ query: this.#query }, true));
  }

  // A new list, to be walked from its top.
  relist() {
    const [min_time, max_time] = (this.state.selection ?? [0, -1]).map((frame) => String(frame / data.rate));
    const within = byId("within").checked ? { min_time, max_time } : {};
    this.#query = { ...Object.fromEntries(new FormData(byId("filters"))), ...this.order, ...within };
    this.#from = {};
    this.state.current = undefined;
    return this.load({ first: 0, revision: "" });
  }

  // What a reload needs to come back to the same list and the same place in it.
  get memory() {
    const filters = Object.fromEntries(new FormData(byId("filters")));
    const place = { from: this.#from, first: this.page.first, current: this.state.current?.number };
    return { filters, inSelection: byId("within").checked, order: this.order, ...place };
  }

  async recall({ filters, inSelection, order, from, first, current = "" }) {
    byId("within").checked = inSelection;
    await this.#choose(filters, order);
    this.#from = from;
    return this.load({ first, current });
  }

  // Goes on to the next loud damage that is left, or back to the one before. The list then holds only that.
  async stepLoudest(way) {
    const { action, sort, descending } = this.#query;
    if (action !== data.loud || sort !== "strength" || !descending) {
      byId("filters").reset();
      await this.#choose({ action: data.loud }, { sort: "strength", descending: "1" });
    }
    return this.page.total ? this.step(way) : say("No loud damage is known to be left.");
  }

  #choose(filters, order) {
    for (const [name, value] of Object.entries(filters)) byId("filters").elements[name].value = value;
    this.order = order;
    return this.relist();
  }

  // Fetches the page, and the current row as it is now. `where` is as the server's `table` takes it.
  async load(where) {
    const { first, revision = "" } = this.page;
    const current = this.state.current?.number ?? "";
    const page = await ask("rows", { ...this.#query, first, count: ROWS_SHOWN, revision, current, ...where });
    if (page) [this.page, this.state.current] = [page, page.current];
    if (page?.place) this.#from = { place: page.place };
    this.#show();
    this.onload();
    return page;
  }

  // In a list by time, J and K go on from `frame`. In any other, a look around the recording keeps their place.
  moveTo(frame) {
    if (this.order.sort === "time") this.#from = { frame: Math.round(frame) };
  }

  // A row counts as ahead if it starts within `slack` frames.
  follow(frame, slack = 0) {
    this.moveTo(frame + (this.order.descending ? slack : -slack));
    return this.load(this.#from);
  }

  async step(way) {
    const page = await this.load({ ...this.#from, step: way });
    if (page?.stepped) this.pick(page.current);
    else if (page) say(`The list has no ${way > 0 ? "later" : "earlier"} row.`);
  }

  #show() {
    const { rows, first, total } = this.page;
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
    box.addEventListener("change", () => inTurn(this.mark.bind(null, { numbers: [row.number] }, box.checked)));
    const ariaCurrent = row.number === this.state.current?.number;
    const head = element("th", { scope: "row" }, box, time);
    const line = element("tr", { className: checked ? "" : "unticked", ariaCurrent }, head, ...cellsOf(row));
    const choose = async () => (await this.load({ number: row.number })) && this.pick(row);
    // Space ticks the box that has the focus, so its row must be the one that is shown as current.
    box.addEventListener("keyup", ({ key }) => key === "Tab" && inTurn(choose));
    line.addEventListener("click", ({ target }) => target === box || inTurn(choose));
    return line;
  }
}
