// The controls of the explorer, and showing the views again whenever one changes.

const VIEWS = { trend, pyramid, components, partners };
const byId = (id) => document.getElementById(id);

/** More areas than these have a search, and a list shows no more than so many of one level. */
const MOST_WITHOUT_SEARCH = 20;
const MOST_OPTIONS = 500;
const NONE = -1;
// The names in a link that are no dimensions.
const [BESIDE, QUANTITY] = ["compare-with", "trend-of"];

function option(value, label) {
  return element("option", { value }, label);
}

/** Add a labelled control before the year's slider. One option is no choice. */
function addControl(title, choice, select, ...before) {
  const label = element("label", { htmlFor: select.id }, title);
  const properties = { className: "control", hidden: choice.labels.length < 2 };
  byId("year").parentNode.before(element("div", properties, label, ...before, select));
}

/** Add a list of a choice's labels, and return its control. */
function addSelect(choice, id) {
  const options = choice.labels.map((label, at) => option(at, label));
  const select = element("select", { id, autocomplete: "off" }, ...options);
  addControl(choice.title, choice, select);
  return controlOf(select, choice.labels);
}

/** Put text into the form in which it is searched, without capitals and accents. */
function plain(text) {
  return text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();
}

/** Add a list of areas by level, which a search narrows. One that `isOptional` starts at none. */
function addAreaSelect(choice, id, title, isOptional) {
  const { labels, codes, levels } = choice;
  const select = element("select", { id, autocomplete: "off" });
  const hidden = labels.length <= MOST_WITHOUT_SEARCH;
  const words = { placeholder: "Search", ariaLabel: `Search: ${title}` };
  const search = element("input", { type: "search", autocomplete: "off", hidden, ...words });
  const keys = labels.map((label, at) => [label, codes[at] ?? label].map(plain));

  function list(chosen, isFound = () => true) {
    const groups = levels.flatMap(({ title: label, end }, i) => {
      const start = levels[i - 1]?.end ?? 0;
      const found = Array.from({ length: end - start }, (_, k) => start + k).filter(isFound);
      const shown = found.slice(0, MOST_OPTIONS);
      if (chosen >= start && chosen < end && !shown.includes(chosen)) shown.unshift(chosen);
      const options = shown.map((at) => option(at, labels[at]));
      if (found.length > MOST_OPTIONS) {
        options.push(element("option", { disabled: true }, "Search for the others"));
      }
      const hasHeading = levels.length > 2 && i > 0 && options.length;
      return hasHeading ? [element("optgroup", { label }, ...options)] : options;
    });
    select.replaceChildren(...(isOptional ? [option(NONE, "None")] : []), ...groups);
    select.value = chosen;
  }

  search.oninput = () => {
    const text = plain(search.value);
    const isFound = (at) => keys[at].some((key) => key.includes(text));
    const exact = keys.findIndex((own) => own.includes(text));
    const best = exact >= 0 ? exact : keys.findIndex((_, at) => isFound(at));
    search.ariaInvalid = best < 0;
    list(text && best >= 0 ? best : Number(select.value), isFound);
  };
  list(isOptional ? NONE : 0);
  addControl(title, choice, select, search);
  return { ...controlOf(select, labels), set: (at) => list(at) };
}

/** Return a control: its labels, and functions that get and set the position among them. */
function controlOf(input, labels) {
  return { labels, get: () => Number(input.value), set: (at) => (input.value = at) };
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

  // The controls, by their names in a link.
  const controls = new Map();
  data.choices.forEach((choice, i) => {
    const [key, id] = [choice.dim, `choice-${i}`];
    if (!choice.levels) return controls.set(key, addSelect(choice, id));
    controls.set(key, addAreaSelect(choice, id, choice.title, false));
    controls.set(BESIDE, addAreaSelect(choice, "beside", "Compare with", true));
  });
  const [years, titles] = [yearsOf(arrays), data.series.map(({ title }) => title)];
  Object.assign(byId("year"), { max: years.length - 1, value: years.length - 1 });
  byId("quantity").append(...titles.map((title, at) => option(at, title)));
  byId("quantity").hidden = !series.length;
  controls.set("year", controlOf(byId("year"), years.map(String)));
  controls.set(QUANTITY, controlOf(byId("quantity"), titles));
  controls.get("scenario").set(data.baseline);

  function show() {
    const at = (key) => controls.get(key).get();
    const position = Object.fromEntries(data.choices.map(({ dim }) => [dim, at(dim)]));
    const chosen = { position, year: years[at("year")], quantity: at(QUANTITY) };
    const other = { ...chosen, position: { ...position, region: at(BESIDE) } };
    byId("year-shown").textContent = chosen.year;
    byId("year").setAttribute("aria-valuetext", chosen.year);
    const [name, meaning] = [data.choices[0].labels, data.meanings].map((of) => of[at("scenario")]);
    byId("meaning").textContent = meaning && `${name}: ${meaning}`;
    document.querySelector(".views").classList.toggle("paired", at(BESIDE) !== NONE);
    for (const [id, view] of Object.entries(VIEWS)) {
      showView(byId(id), view(data, chosen), data.coverage);
      if (at(BESIDE) !== NONE) showView(byId(`${id}-other`), view(data, other), data.coverage);
    }
    const labels = [...controls].map(([key, { labels }]) => [key, labels[at(key)]]);
    byId("link").hash = new URLSearchParams(labels.filter(([, label]) => label !== undefined));
  }

  /** Make the choices that the address holds, if it is a link to a view. */
  function followLink() {
    const wanted = new URLSearchParams(location.hash.slice(1));
    if (!wanted.has("scenario")) return;
    for (const [key, { labels, set }] of controls) {
      const at = labels.indexOf(wanted.get(key));
      if (at >= 0 || key === BESIDE) set(at);
    }
    show();
    byId("explorer").scrollIntoView();
  }

  byId("explorer-status").hidden = true;
  byId("explorer-body").hidden = false;
  byId("explorer-body").addEventListener("input", show);
  window.addEventListener("resize", show);
  window.addEventListener("hashchange", followLink);
  show();
  followLink();
}

start();
