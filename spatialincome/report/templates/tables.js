// Numbers, and the table that readers search and sort. Names only ever reach the page as text.
const data = JSON.parse(document.getElementById("data").textContent);
const words = data.words;
const collator = new Intl.Collator(document.documentElement.lang);
const filled = (template, values) => template.replace(/{(\w+)}/g, (_, name) => values[name]);
const byId = (id) => document.getElementById(id);

function element(tag, text = "", className = "") {
  const node = document.createElement(tag);
  node.textContent = text;
  if (className) node.className = className;
  return node;
}

function format(value, decimals = 0) {
  if (value === null || value === undefined) return "";
  const [whole, fraction] = Number(value.toFixed(decimals)).toFixed(decimals).split("."); // twice, so that -0.01 is 0.0
  return whole.replace(/\B(?=(\d{3})+$)/g, words.thousands_mark) + (fraction ? words.decimal_mark + fraction : "");
}

const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

function row(tag, cells, labels) {
  const line = element("tr");
  cells.forEach((cell, j) => line.append(element(tag, cell, j < labels ? "" : "n")));
  return line;
}

function fillTable(table, header, rows, labels, footer) {
  table.replaceChildren();
  table.createTHead().append(row("th", header, labels));
  table.createTBody().append(...rows.map((cells) => row("td", cells, labels)));
  if (footer) table.createTFoot().append(row("td", footer, labels));
}

// Text is quoted, and an apostrophe keeps a spreadsheet from running it as a formula. Where the decimal mark is a comma,
// spreadsheets expect semicolons between cells.
function download(columns, rows, nameParts) {
  const separator = words.decimal_mark === "," ? ";" : ",";
  const quoted = (text) => `"${String(text ?? "").replace(/^[=+\-@\t\r]/, "'$&").replaceAll('"', '""')}"`;
  const cell = ({ values, decimals }, i) => (decimals === undefined ? quoted(values[i]) : String(values[i] ?? "").replace(".", words.decimal_mark));
  const lines = [columns.map(({ title }) => quoted(title)), ...rows.map((i) => columns.map((column) => cell(column, i)))];
  const link = element("a"), byteOrderMark = "\ufeff"; // without which Excel garbles accents
  link.href = URL.createObjectURL(new Blob([byteOrderMark, lines.map((line) => line.join(separator)).join("\n"), "\n"], { type: "text/csv" }));
  link.download = `${plain(nameParts.filter(Boolean).join(" ")).replaceAll("*", " star").replace(/[^\p{L}\d]+/gu, "-")}.csv`;
  link.click();
}

// A column is {title, values}, with `decimals` if it holds numbers, and `labels` if the page shows those in their place.
// One that `isForDownload` is not on the page. `choose` makes the first column a button.
function finder(searched, choose) {
  const page = 15, table = byId("areas");
  const haystack = searched[0].values.map((_, i) => plain(searched.map((column) => column.values[i]).join(" ")));
  let columns = [], saved = [], nameParts = [], rows = [], limit = page, sorted = null, direction = 1;

  function heading(column, j) {
    const cell = element("th", "", column.decimals === undefined ? "" : "n"), button = element("button", column.title);
    cell.scope = "col";
    if (column.title === sorted) cell.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
    button.onclick = () => {
      direction = column.title === sorted ? -direction : column.decimals === undefined ? 1 : -1;
      sorted = column.title;
      draw();
      table.tHead.querySelectorAll("button")[j].focus();
    };
    cell.append(button);
    return cell;
  }

  function line(i) {
    const node = element("tr");
    columns.forEach(({ values, labels, decimals, isRemark }, j) => {
      const text = decimals === undefined ? (labels ?? values)[i] : format(values[i], decimals);
      const cell = element("td", choose && !j ? "" : text, decimals === undefined ? "" : "n");
      if (isRemark) cell.className = "remark";
      if (choose && !j) cell.append(element("button", text));
      node.append(cell);
    });
    if (choose) node.onclick = () => choose(i);
    return node;
  }

  // The rows that the search leaves, in the order shown.
  function filtered() {
    const query = plain(byId("search").value.trim()), terms = query.split(/[\s,;()]+/);
    const found = rows.filter((i) => terms.every((term) => haystack[i].includes(term)));
    const by = columns.find((column) => column.title === sorted);
    if (by) {
      const compare = by.decimals === undefined ? collator.compare : (a, b) => a - b, v = by.values;
      found.sort((a, b) => (v[a] === null) - (v[b] === null) || direction * compare(v[a], v[b]));
    } else if (query) {
      const exact = new Set(found.filter((i) => searched.some((column) => [query, query.split(",")[0]].includes(plain(column.values[i])))));
      found.sort((a, b) => exact.has(b) - exact.has(a));
    }
    return found;
  }

  function draw() {
    const found = filtered(), header = element("tr");
    header.append(...columns.map(heading));
    table.tHead.replaceChildren(header);
    table.tBodies[0].replaceChildren(...found.slice(0, limit).map(line));
    const counts = words.showing.replace("{shown}", format(Math.min(limit, found.length)));
    byId("count").textContent = found.length ? counts.replace("{total}", format(found.length)) : words.nothing_found;
    byId("more").hidden = found.length <= limit;
  }

  byId("search").oninput = () => { limit = page; draw(); };
  byId("more").onclick = () => { limit *= 4; draw(); };
  byId("download").onclick = () => download(saved, filtered(), nameParts);

  function show(newColumns, newRows, newNameParts) {
    [saved, rows, nameParts] = [newColumns, newRows, newNameParts];
    columns = saved.filter((column) => !column.isForDownload);
    draw();
  }
  return { show };
}
