// The two Plotly charts. They use SVG, since many remote desktops have no WebGL.

const CLOUD_CELL_PIXELS = 5;
const CLOSE_UP_MARGIN = 0.1;
const MOST_MARKERS = 5000;
const MOST_HEAT_BINS = 60;
const CHART_OPTIONS = {
  responsive: true,
  displaylogo: false,
  typesetMath: false,
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "autoScale2d"]],
  toImageButtonOptions: { format: "svg" },
  doubleClick: "autosize",
};

// Plotly reads a subset of HTML in its labels.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const withUnits = (text, units) => (units ? `${text} (${units})` : text);

function chartLayout(xaxis, yaxis) {
  const axis = { automargin: true, zeroline: false, gridcolor: "#e8eaed", exponentformat: "e" };
  return {
    font: { family: "system-ui, sans-serif", size: 13, color: "#22262b" },
    margin: { l: 60, r: 16, t: 30, b: 50 },
    hovermode: "closest",
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    xaxis: { ...axis, ...xaxis },
    yaxis: { ...axis, ...yaxis },
  };
}

function axisTitle(column) {
  return { text: plain(withUnits(column.description || column.name, column.units)), standoff: 12 };
}

function listen(chart, handlers) {
  for (const [event, handler] of Object.entries({ plotly_unhover: hideTooltip, ...handlers })) {
    chart.removeAllListeners(event);
    chart.on(event, handler);
  }
}

function extent(rows, values) {
  const widen = ([low, high], row) => [Math.min(low, values[row]), Math.max(high, values[row])];
  return rows.reduce(widen, [Infinity, -Infinity]);
}

// One row for each small square of the view, so that the browser draws no marker under another.
function visibleRows(rows, xs, ys, chart, layout) {
  if (rows.length <= MOST_MARKERS) return rows;
  const cellsAlong = (values, axis, pixels) => {
    const [low, high] = axis.autorange ? extent(rows, values) : axis.range;
    const scale = pixels / CLOUD_CELL_PIXELS / (high - low || 1);
    return (row) => (values[row] < low || values[row] > high ? NaN : Math.floor((values[row] - low) * scale));
  };
  const across = cellsAlong(xs, layout.xaxis, chart.clientWidth);
  const up = cellsAlong(ys, layout.yaxis, chart.clientHeight);
  const cells = new Map(rows.map((row) => [across(row) * 4096 + up(row), row]));
  cells.delete(NaN);
  return [...cells.values()];
}

// Returns how many of the rows have no place on the chart.
function drawCloud(report, { x, y, rows, groups, quality }) {
  const chart = byId("cloud");
  const [xs, ys] = [x.objective.values, y.objective.values];
  const drawable = (row) => Number.isFinite(xs[row]) && Number.isFinite(ys[row]);
  const positions = (some) => ({ x: some.map((r) => xs[r]), y: some.map((r) => ys[r]), customdata: some });
  const cloud = rows.filter(drawable);
  const groupOf = new Map(groups.flatMap((group) => group.map((row) => [row, group])));
  const frontier = groups.map(([first]) => first).filter(drawable);
  const exact = quality === "exact";
  const color = exact ? "#0072b2" : "#d55e00";
  const axis = (objective) => {
    const [low, high] = extent(frontier, objective.values);
    const range = [low - CLOSE_UP_MARGIN * (high - low), high + CLOSE_UP_MARGIN * (high - low)];
    const view = byId("close-up").checked && low < high ? { range, autorange: false } : { autorange: true };
    return { title: axisTitle(objective), ...view };
  };
  const layout = chartLayout(axis(x.objective), axis(y.objective));
  const traces = [
    {
      ...positions(visibleRows(cloud, xs, ys, chart, layout)),
      name: report.thinned ? "Sample of policies" : "Policies",
      mode: "markers",
      marker: { color: "#b4bac2", size: 5, opacity: 0.7 },
      hoverinfo: "none",
    },
    {
      ...positions(frontier),
      name: exact ? "Efficient frontier" : "Best of the sample, not the exact frontier",
      mode: frontier.length > MOST_MARKERS ? "lines" : "lines+markers",
      marker: { color, size: frontier.length > 150 ? 5 : 8, symbol: exact ? "circle" : "circle-open" },
      line: { color, width: 2, dash: exact ? "solid" : "dot" },
      hoverinfo: "none",
    },
  ];
  Plotly.react(chart, traces, { ...layout, showlegend: true }, CHART_OPTIONS);
  listen(chart, {
    plotly_hover: ({ points: [{ customdata: row }], event }) => {
      // Tied policies share a marker. The one shown is the table's.
      const group = groupOf.get(row) ?? [row];
      const pairs = report.columns.map((c) => [withUnits(c.name, c.units), c.shown(group[0])]);
      if (exact) pairs.push(["efficient", groupOf.has(row) ? "yes" : "no"]);
      if (group.length > 1) pairs.push(["tied with", counted(group.length - 1, "other")]);
      showTooltip(pairs, event);
    },
    plotly_relayout: () => {
      const shown = positions(visibleRows(cloud, xs, ys, chart, chart.layout));
      Plotly.restyle(chart, { x: [shown.x], y: [shown.y], customdata: [shown.customdata] }, [0]);
    },
  });
  return rows.length - cloud.length;
}

function drawHeatMap(report, filteredRows) {
  const chart = byId("heat");
  const statistic = byId("heat-statistic").value;
  const output = report.objectives[byId("heat-value").selectedIndex];
  const [x, y] = ["heat-x", "heat-y"].map((id) => report.parameters[byId(id).selectedIndex]);
  const [across, up] = [x, y].map((parameter) => binLevels(parameter, MOST_HEAT_BINS));
  // Points that were embedded for being efficient would bias a mean.
  const onlySample = report.thinned && statistic === "mean";
  const rows = onlySample ? filteredRows.filter((row) => report.sampled[row]) : filteredRows;
  const cells = heatCells(rows, output.values, statistic, across, up);

  const axis = (parameter, { labels, width }) => {
    const step = Math.ceil(labels.length / (width > 1 ? 6 : 13));
    const tickvals = [...labels.keys()].filter((bin) => bin % step === 0);
    const ticktext = tickvals.map((bin) => plain(labels[bin]));
    return { title: axisTitle(parameter), tickvals, ticktext, showgrid: false };
  };
  const measure = `${report.thinned ? "sample " : ""}${statistic} of ${output.name}`;
  const trace = {
    type: "heatmap",
    z: cells.map((line) => line.map(({ value }) => (Number.isFinite(value) ? value : null))),
    colorscale: "Viridis",
    colorbar: { title: { text: plain(withUnits(measure, output.units)), side: "right" }, thickness: 14, outlinewidth: 0 },
    hoverinfo: "none",
  };
  Plotly.react(chart, [trace], chartLayout(axis(x, across), axis(y, up)), CHART_OPTIONS);
  listen(chart, {
    plotly_hover: ({ points: [point], event }) => {
      const { value, count } = cells[point.y][point.x];
      const place = [[x.name, across.labels[point.x]], [y.name, up.labels[point.y]]];
      showTooltip([...place, [measure, formatNumber(value)], ["points", count]], event);
    },
  });

  const sample = `Estimated from a sample of ${counted(rows.length, "point")}, so not exact.`;
  showNotice("heat-warning", report.thinned ? sample : "");
  byId("heat-caption").textContent =
    `Each cell is the ${statistic} of ${output.name} over its points that pass the filters. ` +
    `A blank cell has no finite value${report.thinned ? " in the sample" : ""}.` +
    (across.width * up.width > 1 ? " Neighbouring values of a long axis share a cell." : "");
}
