// The embedded points, and what is computed from them. A row is a point's position in the columns.

async function unpack(id) {
  const packed = Uint8Array.from(atob(document.getElementById(id).textContent), (c) => c.charCodeAt(0));
  return new Response(new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip")));
}

async function loadReport() {
  const report = await (await unpack("description")).json();
  const planes = new Uint8Array(await (await unpack("values")).arrayBuffer());
  const count = planes.length / 8;
  const bytes = new Uint8Array(planes.length);
  for (let plane = 0; plane < 8; plane++) {
    for (let i = 0; i < count; i++) bytes[8 * i + plane] = planes[plane * count + i];
  }
  const rowCount = report.sampled.length;
  report.rows = Array.from(report.sampled.keys());
  report.objectives.forEach((objective, column) => {
    objective.values = new Float64Array(bytes.buffer, 8 * column * rowCount, rowCount);
    objective.exact = (row) => objective.values[row];
    objective.shown = (row) => formatNumber(objective.values[row]);
  });
  for (const parameter of report.parameters) {
    parameter.labels = parameter.numeric ? shortLabels(parameter.levels) : parameter.levels;
    parameter.exact = (row) => parameter.levels[parameter.codes[row]];
    parameter.shown = (row) => parameter.labels[parameter.codes[row]];
  }
  report.columns = [...report.parameters, ...report.objectives.filter((o) => !o.is_parameter)];
  return report;
}

function formatNumber(value) {
  if (Number.isNaN(value)) return "none";
  if (!Number.isFinite(value)) return value > 0 ? "∞" : "-∞";
  return String(Number.isSafeInteger(value) ? value : Number(value.toPrecision(6)));
}

// Levels arrive as exact text. A short list is rounded only if they can still be told apart.
function shortLabels(levels) {
  const short = levels.map((level) => (/[.e]/.test(level) ? formatNumber(Number(level)) : level));
  return levels.length > 200 || new Set(short).size === levels.length ? short : levels;
}

// The efficient rows from the best x to the best y, as lists of rows that tie in both.
function efficientGroups(rows, x, y) {
  const [xs, ys] = [x.objective.values, y.objective.values];
  const compare = (a, b) => (a < b ? -1 : a > b ? 1 : 0);
  const ordered = rows
    .filter((row) => !Number.isNaN(xs[row]) && !Number.isNaN(ys[row]))
    .sort((a, b) => x.sign * compare(xs[a], xs[b]) || y.sign * compare(ys[a], ys[b]));
  const groups = [];
  for (const row of ordered) {
    const last = groups.at(-1)?.[0];
    if (last === undefined || y.sign * ys[row] < y.sign * ys[last]) groups.push([row]);
    else if (xs[row] === xs[last] && ys[row] === ys[last]) groups.at(-1).push(row);
  }
  return groups;
}

// "exact", "sampled" (efficient only among the embedded points) or "absent" (too large to embed).
function frontierQuality(report, x, y, activeFilters) {
  if (!report.thinned) return "exact";
  const [first, second] = x.index <= y.index ? [x, y] : [y, x];
  const wanted = String([first.index, first.sign, second.index, second.sign]);
  if (!report.exact_frontiers.some((frontier) => String(frontier) === wanted)) return "absent";
  return activeFilters.every((filter) => filter.name === report.exact_within) ? "exact" : "sampled";
}

const STATISTICS = {
  mean: (total, value) => total + value,
  lowest: Math.min,
  highest: Math.max,
};

// At most `limit` bins of neighbouring levels.
function binLevels(parameter, limit) {
  const width = Math.ceil(parameter.labels.length / limit);
  const labels = [];
  for (let start = 0; start < parameter.labels.length; start += width) {
    const members = parameter.labels.slice(start, start + width);
    labels.push(members.length > 1 ? `${members[0]} to ${members.at(-1)}` : members[0]);
  }
  return { labels, width, of: (row) => Math.floor(parameter.codes[row] / width) };
}

function heatCells(rows, values, statistic, across, up) {
  const cells = up.labels.map(() => across.labels.map(() => ({ count: 0, value: NaN })));
  for (const row of rows) {
    if (Number.isNaN(values[row])) continue;
    const cell = cells[up.of(row)][across.of(row)];
    cell.value = cell.count++ ? STATISTICS[statistic](cell.value, values[row]) : values[row];
  }
  if (statistic === "mean") for (const cell of cells.flat()) cell.value /= cell.count;
  return cells;
}

function toCsv(columns, rows) {
  const text = (cell) => {
    const guarded = /^[\t\r]|^\s*[=+\-@]/.test(cell) ? `'${cell}` : cell;
    return `"${guarded.replaceAll('"', '""')}"`;
  };
  const cell = (column, row) =>
    column.levels && !column.numeric ? text(column.exact(row)) : column.exact(row);
  const lines = rows.map((row) => columns.map((column) => cell(column, row)));
  return [columns.map((column) => text(column.name)), ...lines].join("\n") + "\n";
}
