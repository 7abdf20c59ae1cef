// The controls of the explorer, and showing the views again whenever one changes.

const VIEWS = { trend, pyramid, components, partners };
const byId = (id) => document.getElementById(id);

function optionsOf(options) {
  return options.map(([value, label]) => element("option", { value }, label));
}

/** Add a list for a choice before the year's slider, and return it. One option is no choice. */
function addSelect({ title, options }, number) {
  const id = `choice-${number}`;
  const select = element("select", { id, autocomplete: "off" }, ...optionsOf(options));
  const label = element("label", { htmlFor: id }, title);
  const hidden = options.length < 2;
  byId("year").parentNode.before(element("div", { className: "control", hidden }, label, select));
  return select;
}

/** Return the years that can be chosen: those of populations, and those when periods start. */
function yearsOf(arrays) {
  return [...new Set(arrays.flatMap((array) => array.dates))].sort((a, b) => a - b);
}

function showView(section, { table, subject = "", note, draw }, coverage) {
  const part = (selector) => section.querySelector(selector);
  part(".subject").textContent = subject;
  part(".note").textContent = note;
  part(".numbers").replaceChildren(table ? drawTable(table) : "");
  (part("details") ?? part(".numbers")).hidden = part("button").hidden = !table;
  part("button").onclick = () => saveCsv(csvText(table, coverage), `${section.id}.csv`);
  if (part(".chart")) {
    // A section has no width while it is hidden for print.
    const drawn = draw?.(Math.max(section.clientWidth, 240)) ?? [];
    drawn[0]?.setAttribute("role", "img");
    drawn[0]?.setAttribute("aria-label", `${subject}. The numbers follow in a table.`);
    part(".chart").replaceChildren(...drawn);
  }
}

async function start() {
  const data = JSON.parse(byId("explorer-data").textContent);
  const series = data.series.map(({ array }) => array);
  const arrays = [...series, data.pyramids, data.partners].filter(Boolean);
  await Promise.all(arrays.map(unpack));

  const selects = data.choices.map(addSelect);
  const years = yearsOf(arrays);
  Object.assign(byId("year"), { max: years.length - 1, value: years.length - 1 });
  byId("quantity").append(...optionsOf(data.series.map(({ title }, i) => [i, title])));
  byId("quantity").hidden = !series.length;

  function show() {
    const positions = data.choices.map(({ dim }, i) => [dim, Number(selects[i].value)]);
    const chosen = {
      position: Object.fromEntries(positions),
      year: years[byId("year").value],
      quantity: Number(byId("quantity").value),
    };
    byId("year-shown").textContent = chosen.year;
    byId("year").setAttribute("aria-valuetext", chosen.year);
    for (const [id, view] of Object.entries(VIEWS)) {
      showView(byId(id), view(data, chosen), data.coverage);
    }
  }

  byId("explorer-status").hidden = true;
  byId("explorer-body").hidden = false;
  byId("explorer-body").addEventListener("input", show);
  window.addEventListener("resize", show);
  show();
}

start();
