// A table, on the page and as CSV. Labels only ever become text, never markup or formulas.
//
// A table has a `heading` over its rows' labels, the names of its `columns`, and `rows`, each with
// a `label`, its `cells`, and perhaps the `colours` of bars to draw under them. Its `context` is
// a list of [name, label] that says whose numbers they are, and a table of rates has `decimals`.

/** Make an HTML element. Strings among its children become text. */
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function formatNumber(number, minimumFractionDigits = 0) {
  if (!Number.isFinite(number)) return "n/a";
  return number.toLocaleString("en-US", { minimumFractionDigits }).replace("-", "−");
}

/** Print a cell's value, with its interval if it has one. */
function formatCell(cell, decimals) {
  const [value, ...bounds] = cell.map((number) => formatNumber(number, decimals));
  return bounds[0] === bounds[1] ? value : `${value} (${bounds.join(" to ")})`;
}

function drawTable({ heading, columns, rows, decimals }) {
  const print = (number) => formatNumber(number, decimals);
  const longestBar = largest(rows.flatMap((row) => row.cells.map(([value]) => value)));

  function drawCell([value, lower, upper], colour) {
    const cell = element("td", {}, print(value));
    if (Number.isFinite(lower) && lower !== upper) {
      cell.append(element("small", {}, `${print(lower)} to ${print(upper)}`));
    }
    if (colour && Number.isFinite(value)) {
      // Not a share of the cell, since columns differ in width.
      const rem = ((10 / columns.length) * Math.abs(value)) / longestBar;
      const style = `width: ${rem}rem; background: ${colour}`;
      cell.append(element("div", { className: "bar", style }));
    }
    return cell;
  }

  function drawRow({ label, cells, colours = [] }) {
    const drawn = cells.map((cell, i) => drawCell(cell, colours[i]));
    return element("tr", {}, element("th", { scope: "row" }, label), ...drawn);
  }

  const names = [heading, ...columns].map((name) => element("th", { scope: "col" }, name));
  const head = element("thead", {}, element("tr", {}, ...names));
  return element("table", {}, head, element("tbody", {}, ...rows.map(drawRow)));
}

/** Write one field. An apostrophe keeps a spreadsheet from taking text for a formula. */
function csvField(value) {
  if (typeof value !== "string") return Number.isFinite(value) ? String(value) : "";
  const text = /^[\s']*[=+\-@]/.test(value) ? `'${value}` : value;
  return `"${text.replaceAll('"', '""')}"`;
}

function csvText({ context, heading, columns, rows }, coverage) {
  const hasBounds = rows.some((row) => row.cells.some((cell) => cell.length > 1));
  const endings = hasBounds ? [", median", `, lower ${coverage}`, `, upper ${coverage}`] : [""];
  const names = columns.flatMap((column) => endings.map((ending) => column + ending));
  const lines = [
    [...context.map(([name]) => name), heading, ...names],
    ...rows.map(({ label, cells }) => [
      ...context.map(([, chosen]) => chosen),
      label,
      ...cells.flatMap((cell) => endings.map((_, i) => cell[i])),
    ]),
  ];
  return lines.map((line) => `${line.map(csvField).join(",")}\r\n`).join("");
}

function saveCsv(text, name) {
  // The byte order mark tells Excel that the file is UTF-8.
  const href = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv" }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
