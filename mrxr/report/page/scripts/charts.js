// The trend and the pyramid, drawn as SVG from the same tables that the reader can open and save.

const BLUE = "#0072b2";
const VERMILION = "#d55e00";
const GREY = "#767676";
const FAINT = "#e4e4e4";
const DASHES = ["none", "7 3", "8 2 2 2", "4 2", "1.5 3"];
const HEIGHT = 280;
const MARGIN = { top: 22, right: 20, bottom: 24, left: 56 };

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function textAt(x, y, anchor, text) {
  return shape("text", { x, y, "text-anchor": anchor }, text);
}

/** Return the linear function that takes one range to another. */
function scale([from, to], [start, end]) {
  return (value) => start + (end - start) * (to === from ? 0.5 : (value - from) / (to - from));
}

/** Return round numbers, about so many steps apart, that enclose a range. */
function ticks(low, high, steps, decimals = 0) {
  const rough = Math.max((high - low) / steps, 10 ** -decimals);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough);
  const first = Math.floor(low / step);
  const last = Math.max(Math.ceil(high / step), first + 1);
  return Array.from({ length: last - first + 1 }, (_, i) => (first + i) * step);
}

/** Return the unit that suits an axis, and a function that prints its ticks. */
function unitOf(marks, decimals = 0) {
  if (decimals) return { name: "", print: (mark) => formatNumber(mark, decimals - 1) };
  const [most, step] = [largest(marks), marks[1] - marks[0]];
  const units = [[1e6, "Millions"], [1e3, "Thousands"]];
  const suits = ([size]) => most >= 2 * size && step >= size / 100;
  const [size, name] = units.find(suits) ?? [1, "Number"];
  return { name, print: (mark) => formatNumber(mark / size) };
}

function legend(entries) {
  const drawEntry = ([label, line]) => {
    const sample = shape("line", { x1: 0, x2: 26, y1: 5, y2: 5, ...line });
    return element("span", {}, shape("svg", { width: 26, height: 10 }, sample), label);
  };
  return element("div", { className: "legend" }, ...entries.map(drawEntry));
}

/** Return a box that shows the numbers of the row nearest to the pointer, along `axis`. */
function readout(svg, { heading, columns, rows, decimals }, axis, places) {
  const box = element("div", { className: "readout", hidden: true });
  svg.onpointermove = svg.onpointerdown = (event) => {
    const { left, top, width } = svg.getBoundingClientRect();
    const pointer = { x: event.clientX - left, y: event.clientY - top };
    const distances = places.map((place) => Math.abs(place - pointer[axis]));
    const { label, cells } = rows[distances.indexOf(Math.min(...distances))];
    const lines = cells.map((cell, i) => `${columns[i]}: ${formatCell(cell, decimals)}`);
    box.textContent = [`${heading} ${label}`, ...lines].join("\n");
    box.style = pointer.x < width / 2 ? "right: 0" : "left: 0";
    box.hidden = false;
  };
  // A finger leaves as soon as it is lifted, before the numbers could be read.
  svg.onpointerleave = (event) => (box.hidden = event.pointerType !== "touch");
  return box;
}

/** Draw a line for each column, with the interval of the chosen one, and mark the chosen date. */
function drawTrend(table, { dates, date, chosen, colours }, width) {
  const { columns, rows, decimals } = table;
  const shown = rows.flatMap(({ cells }) => [...cells[chosen], ...cells.map(([value]) => value)]);
  const finite = shown.filter(Number.isFinite);
  if (!finite.length) return [];
  const marks = ticks(Math.min(...finite), Math.max(...finite), 5, decimals);
  const unit = unitOf(marks, decimals);
  const [left, right] = [MARGIN.left, width - MARGIN.right];
  const [top, bottom] = [MARGIN.top + 6, HEIGHT - MARGIN.bottom];
  const x = scale([dates[0], dates.at(-1)], [left, right]);
  const y = scale([marks[0], marks.at(-1)], [bottom, top]);
  const points = (column, quantile) =>
    dates
      .map((at, i) => [x(at), y(rows[i].cells[column][quantile])])
      .filter(([, height]) => Number.isFinite(height));

  const svg = shape("svg", { width, height: HEIGHT }, textAt(0, 12, "start", unit.name));
  for (const mark of marks) {
    const stroke = mark === 0 ? GREY : FAINT;
    svg.append(shape("line", { x1: left, x2: right, y1: y(mark), y2: y(mark), stroke }));
    svg.append(textAt(left - 6, y(mark) + 4, "end", unit.print(mark)));
  }
  for (const mark of ticks(dates[0], dates.at(-1), Math.min(width / 55, dates.length - 1) || 1)) {
    if (mark >= dates[0] && mark <= dates.at(-1)) {
      svg.append(textAt(x(mark), bottom + 18, "middle", mark));
    }
  }
  const band = [...points(chosen, 1), ...points(chosen, 2).reverse()];
  svg.append(shape("polygon", { points: band.join(" "), fill: colours[chosen], opacity: 0.2 }));
  svg.append(shape("line", { x1: x(date), x2: x(date), y1: top, y2: bottom, stroke: GREY }));
  const lines = columns.map((_, i) => ({
    stroke: colours[i],
    "stroke-width": i === chosen ? 3 : 1.25,
    "stroke-dasharray": i === chosen ? "none" : DASHES[i % DASHES.length],
  }));
  lines.forEach((line, i) => {
    svg.append(shape("polyline", { points: points(i, 0).join(" "), fill: "none", ...line }));
  });
  const [value] = rows[dates.indexOf(date)].cells[chosen];
  if (Number.isFinite(value)) {
    svg.append(shape("circle", { cx: x(date), cy: y(value), r: 5, fill: colours[chosen] }));
  }
  const key = legend(columns.map((name, i) => [name, lines[i]]));
  return [svg, key, readout(svg, table, "x", dates.map(x))];
}

/** Draw the last column to the right, and the first of two to the left, up to `most` persons. */
function drawPyramid(table, { ages, most }, width) {
  const { columns, rows } = table;
  const sides = columns.length === 2 ? [-1, 1] : [1];
  const colours = [BLUE, VERMILION];
  const marks = ticks(0, most, width / 45 / sides.length).filter((mark) => mark <= most);
  const unit = unitOf(marks);
  const bottom = HEIGHT - MARGIN.bottom;
  const x = scale([sides.length === 2 ? -most : 0, most], [42, width - MARGIN.right]);
  const span = ages.length > 1 ? Math.min(...ages.slice(1).map((age, i) => age - ages[i])) : 1;
  const y = scale([ages[0], ages.at(-1) + span], [bottom, MARGIN.top]);
  const height = 0.9 * (y(0) - y(span));

  const svg = shape("svg", { width, height: HEIGHT }, textAt(0, 12, "start", "Age"));
  svg.append(textAt(width, 12, "end", unit.name));
  for (const mark of new Set(sides.flatMap((side) => marks.map((size) => side * size)))) {
    const ends = { x1: x(mark), x2: x(mark), y1: MARGIN.top, y2: bottom };
    svg.append(shape("line", { ...ends, stroke: FAINT }));
    svg.append(textAt(x(mark), bottom + 18, "middle", unit.print(Math.abs(mark))));
  }
  const every = [1, 2, 5, 10, 20].find((groups) => ages.length - 1 <= 10 * groups) ?? 50;
  ages.forEach((age, i) => {
    const label = i === ages.length - 1 ? `${age}+` : age;
    if (i % every === 0) svg.append(textAt(34, y(age) - height / 2 + 4, "end", label));
    sides.forEach((side, column) => {
      const end = x(side * rows[i].cells[column][0]);
      if (!Number.isFinite(end)) return;
      const bar = { x: Math.min(x(0), end), y: y(age) - height, width: Math.abs(end - x(0)) };
      svg.append(shape("rect", { ...bar, height, fill: colours[column] }));
    });
  });
  const swatches = sides.map((_, i) => [columns[i], { stroke: colours[i], "stroke-width": 10 }]);
  return [svg, legend(swatches), readout(svg, table, "y", ages.map((age) => y(age + span / 2)))];
}
