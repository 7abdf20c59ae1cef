// The arrays that `pack` in explorer.py writes, and looking up their numbers.

/** Give an array its `values`, by undoing each step of `pack`. */
async function unpack(array) {
  const text = atob(array.bytes);
  const packed = new Uint8Array(text.length).map((_, i) => text.charCodeAt(i));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const product = (sizes) => sizes.reduce((all, size) => all * size, 1);
  const count = product(array.shape);
  const values = new Float64Array(count);
  // The first `count` bytes say which numbers are known. Then come all first bytes, and so on.
  for (let i = 0; i < count; i++) {
    let unsigned = 0;
    for (let at = bytes.length - count + i; at >= count; at -= count) {
      unsigned = 256 * unsigned + bytes[at];
    }
    values[i] = unsigned % 2 ? -(unsigned + 1) / 2 : unsigned / 2;
  }
  for (const axis of array.differenced.toReversed()) {
    const stride = product(array.shape.slice(axis + 1));
    const block = stride * array.shape[axis];
    for (let start = 0; start < count; start += block) {
      for (let i = start + stride; i < start + block; i++) values[i] += values[i - stride];
    }
  }
  for (let i = 0; i < count; i++) values[i] = bytes[i] ? values[i] / 10 ** array.decimals : NaN;
  array.values = values;
}

/** Return the number at a position, given by dimension. Other dimensions are ignored. */
function numberAt(array, position) {
  const index = array.dims.reduce((sum, dim, i) => sum * array.shape[i] + position[dim], 0);
  return array.values[index];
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
