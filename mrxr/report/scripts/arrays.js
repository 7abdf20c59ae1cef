// The packed arrays that explorer.py writes, and looking up their numbers.

/** Give an array its `values`. They were stored as all first bytes, all second bytes, and so on. */
async function unpack(array) {
  const text = atob(array.bytes);
  const packed = new Uint8Array(text.length).map((_, i) => text.charCodeAt(i));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const byByte = new Uint8Array(await new Response(stream).arrayBuffer());
  const count = byByte.length / 8;
  const bytes = byByte.map((_, i) => byByte[(i % 8) * count + Math.floor(i / 8)]);
  array.values = new DataView(bytes.buffer);
}

/** Return the number at a position, given by dimension. Other dimensions are ignored. */
function numberAt(array, position) {
  const index = array.dims.reduce((sum, dim, i) => sum * array.shape[i] + position[dim], 0);
  return array.values.getFloat64(8 * index, true) - array.offset;
}

/** Return a table's cell: [value], or with draws [median, lower bound, upper bound]. */
function cellAt(array, position) {
  const quantiles = array.dims.includes("quantile") ? [0, 1, 2] : [0];
  return quantiles.map((quantile) => numberAt(array, { ...position, quantile }));
}

/** Return the last of some rising dates that is not after a year, or else the first. */
function dateFor(dates, year) {
  return dates.findLast((date) => date <= year) ?? dates[0];
}

/** Return the largest finite size among numbers, and at least 1. */
function largest(numbers) {
  return numbers.filter(Number.isFinite).reduce((most, n) => Math.max(most, Math.abs(n)), 1);
}
