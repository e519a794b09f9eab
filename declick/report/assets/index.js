// Sorts the index. A cell counts by its key if it has one, and else by its text. Figures start with the largest.

const body = document.querySelector(".recordings tbody");
const rows = [...body.rows];
const headings = [...document.querySelectorAll(".recordings thead th")];
const byText = new Intl.Collator(undefined, { numeric: true }).compare;

function sortBy(heading) {
  const now = heading.getAttribute("aria-sort");
  const descending = now ? now === "ascending" : heading.classList.contains("number");
  const keyed = rows.map((row) => {
    const cell = row.cells[heading.cellIndex];
    return { row, key: "key" in cell.dataset ? Number(cell.dataset.key) : cell.textContent };
  });
  const compare = (a, b) => (typeof a === "number" ? a - b : byText(a, b));
  keyed.sort((a, b) => (descending ? -1 : 1) * compare(a.key, b.key));
  body.replaceChildren(); // at once, as taking thousands of rows out one by one is slow
  for (const { row } of keyed) body.append(row);
  for (const each of headings) each.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
}

for (const heading of headings) heading.querySelector("button")?.addEventListener("click", () => sortBy(heading));
