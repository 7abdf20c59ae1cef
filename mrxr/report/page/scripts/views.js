// The four views. Each takes the data and what is chosen: a `position` along the scenarios,
// regions, states and streams, a `year` and a `quantity`. It returns a `table` with a `subject`,
// a `note` and perhaps a function to `draw` it, or only a note that says why there is no table.

const MEANS = "Means of the draws.";
const LEFT_OUT = "The file has no room for this view of so many areas.";

function medians(data) {
  return `Medians of the draws, with ${data.coverage} intervals.`;
}

function sentences(...parts) {
  return parts.filter(Boolean).join(" ");
}

function periodName(data, start) {
  return data.step ? `${start} to ${start + data.step}` : `from ${start}`;
}

function noteOnDate(shown, chosen) {
  return shown !== chosen && `The file lacks this view for ${chosen}, and shows ${shown} instead.`;
}

/** Return the choices that bear on an array. All streams draw on the same population. */
function choicesFor(data, array) {
  return data.choices.filter((choice) => !(choice.isStream && array.time === "year"));
}

/** Name a chosen dimension that an array is not divided by, for which its total cannot stand. */
function undividedBy(data, array, position) {
  const isLacking = ({ dim }) => position[dim] > 0 && !array.dims.includes(dim);
  return choicesFor(data, array).find(isLacking)?.dim;
}

/** Tell whether an array stops short of the chosen area, as those of many small areas do. */
function lacksArea(array, position) {
  return position.region >= (array.shape[array.dims.indexOf("region")] ?? Infinity);
}

/** Return the name and the label of each choice. */
function contextOf(choices, position) {
  return choices.map(({ title, dim, labels }) => [title, labels[position[dim]]]);
}

/** Say whose numbers these are, leaving out the states and streams that are all together. */
function describe(choices, position) {
  const [scenario, region, ...parts] = choices;
  const narrowed = parts.filter(({ dim, labels }) => position[dim] > 0 || labels.length === 1);
  return [
    ...contextOf([scenario, region], position).map(([, label]) => label),
    ...contextOf(narrowed, position).map(([name, label]) => `${name}: ${label}`),
  ].join(" · ");
}

/** Tell whether the chosen area is made up of several regions. */
function isWider(data, position) {
  return position.region < data.firstRegion;
}

function trend(data, { position, year, quantity }) {
  if (!data.series.length) return { note: "There are no counts by region to show." };
  const { title, array, isDifference } = data.series[quantity];
  const lacking = undividedBy(data, array, position);
  if (lacking) return { note: `${title}: not by ${lacking} in the result.` };
  if (lacksArea(array, position)) return { note: LEFT_OUT };

  const [{ labels: scenarios }, ...choices] = choicesFor(data, array);
  const { time, dates, decimals } = array;
  const rows = dates.map((date, i) => ({
    label: time === "year" ? date : periodName(data, date),
    cells: scenarios.map((_, scenario) => cellAt(array, { ...position, scenario, [time]: i })),
  }));
  const table = {
    context: [...contextOf(choices, position), ["Quantity", title]],
    heading: time === "year" ? "Year" : "Period",
    columns: scenarios,
    rows,
    decimals,
  };
  const [date, chosen] = [dateFor(dates, year), position.scenario];
  const { label, cells } = rows[dates.indexOf(date)];
  const whose = describe(choicesFor(data, array), position);
  return {
    table,
    subject: `${whose} · ${title}, ${label}: ${formatCell(cells[chosen], decimals)}`,
    note: sentences(
      time === "period" && "Each period is drawn at its first year.",
      isDifference && `The population less that of ${scenarios[data.baseline]}.`,
      array.dims.includes("quantile") && medians(data),
    ),
    draw: (width) => drawTrend(table, { dates, date, chosen, colours: data.colours }, width),
  };
}

function pyramid(data, { position, year }) {
  const array = data.pyramids;
  if (!array) return { note: "There is no population by age to show." };
  const lacking = undividedBy(data, array, position);
  if (lacking) return { note: `The population is not by ${lacking} in the result.` };
  if (lacksArea(array, position)) return { note: LEFT_OUT };

  const { ages, dates } = array;
  // By custom men are on the left.
  const sexes = [...(array.sexes ?? ["Persons"]).entries()];
  sexes.sort(([, a], [, b]) => (b === "male") - (a === "male"));
  const cellsOf = (at, age) =>
    sexes.map(([sex]) => cellAt(array, { ...position, year: at, age, sex }));
  const [date, choices] = [dateFor(dates, year), choicesFor(data, array)];
  const table = {
    context: [...contextOf(choices, position), ["Year", date]],
    heading: "Age from",
    columns: sexes.map(([, name]) => name),
    rows: ages.map((label, age) => ({ label, cells: cellsOf(dates.indexOf(date), age) })),
  };
  const most = largest(dates.flatMap((_, at) => ages.flatMap((_, age) => cellsOf(at, age).flat())));
  return {
    table,
    subject: `${describe(choices, position)} · ${date}`,
    note: sentences(
      noteOnDate(date, year),
      "All years have the same scale.",
      data.hasDraws && MEANS,
    ),
    draw: (width) => drawPyramid(table, { ages, most }, width),
  };
}

function components(data, { position, year }) {
  const events = data.series.filter(
    ({ array, state }) =>
      array.time === "period" && !array.decimals && (state === null || position[state] > 0),
  );
  if (!events.length) return { note: "There are no components of change to show." };
  if (lacksArea(events[0].array, position)) return { note: LEFT_OUT };
  const date = dateFor(events[0].array.dates, year);
  const dated = events.filter(({ array }) => array.dates.includes(date));
  const lacking = dated.filter(({ array }) => undividedBy(data, array, position));
  const rows = dated
    .filter((series) => !lacking.includes(series))
    .map(({ title, sign, array }) => {
      const cell = cellAt(array, { ...position, period: array.dates.indexOf(date) });
      const colour = sign === 0 ? GREY : sign * cell[0] < 0 ? VERMILION : BLUE;
      return { label: title, cells: [cell], colours: [colour] };
    });
  const titles = lacking.map(({ title }) => title).join("; ");
  const omission = titles && `Not in the result for this choice: ${titles}.`;
  if (!rows.length) return { note: omission };

  const period = periodName(data, date);
  const context = [...contextOf(data.choices, position), ["Period", period]];
  return {
    table: { context, heading: "Component", columns: ["Persons"], rows },
    subject: `${describe(data.choices, position)} · ${period}`,
    note: sentences(
      "Gains are blue, losses orange and balances grey.",
      isWider(data, position) && "Immigrants and emigrants include moves within this area.",
      data.hasDraws && `${medians(data)} Medians need not add up.`,
      omission,
    ),
  };
}

function partners(data, { position, year }) {
  const array = data.partners;
  if (!array) return { note: "There are no flows between regions to show." };
  const lacking = undividedBy(data, array, position);
  if (lacking) return { note: `The flows are not by ${lacking} in the result.` };
  if (lacksArea(array, position)) return { note: LEFT_OUT };

  const date = dateFor(array.dates, year);
  const at = { ...position, period: array.dates.indexOf(date) };
  const ranks = array.shape[array.dims.indexOf("partner_rank")];
  const rows = Array.from({ length: ranks }, (_, rank) => {
    const [partner, from, to] = [0, 1, 2].map((column) =>
      numberAt(array, { ...at, partner_rank: rank, partner_column: column }),
    );
    const label = data.partnerNames[partner] ?? "All others";
    return { label, cells: [[from], [to]], colours: [BLUE, VERMILION] };
  }).filter(({ cells }) => cells.flat().some((migrants) => migrants !== 0));
  const period = periodName(data, date);
  const subject = `${describe(data.choices, position)} · ${period}`;
  if (!rows.length) return { subject, note: "Nobody moves to or from another region." };

  const context = [...contextOf(data.choices, position), ["Period", period]];
  return {
    table: { context, heading: "Partner", columns: ["From there", "To there"], rows },
    subject,
    note: sentences(
      position.region === 0 && isWider(data, position) && "Each region's migrants to and from all the others.",
      "Ranked by the migrants in both directions.",
      data.hasDraws && MEANS,
      year < array.dates.at(-1) && noteOnDate(date, year),
    ),
  };
}
