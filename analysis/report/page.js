// Connects the controls to the charts, the table and the text.

const PAGE_ROWS = 12;

function currentView(report, filters) {
  const [x, y] = ["x", "y"].map((id) => {
    const index = byId(id).selectedIndex;
    return { index, objective: report.objectives[index], sign: byId(`${id}-sense`).selectedIndex ? -1 : 1 };
  });
  const active = readFilters(filters);
  const rows = report.rows.filter((row) => active.every((filter) => filter.keeps(row)));
  const quality = frontierQuality(report, x, y, active);
  const groups = quality === "absent" ? [] : efficientGroups(rows, x, y);
  return { x, y, active, rows, quality, groups };
}

function commandFor({ x, y, active }) {
  const quoted = (word) => (/^\w+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);
  const goals = [x, y].map(({ sign, objective }) => `--${sign > 0 ? "min" : "max"} ${quoted(objective.name)}`);
  const where = active.length ? ` --where ${quoted(active.map((f) => f.where).join(" and "))}` : "";
  return `sweep frontier CUBE ${[...new Set(goals)].join(" ")}${where}`;
}

function describeFrontier(report, view, undrawn) {
  const efficient = counted(view.groups.flat().length, "efficient policy", "efficient policies");
  const solved = counted(report.counts.ok, "solved point");
  const sentences = [];
  if (!report.thinned) {
    sentences.push(`${efficient} among ${view.active.length ? `${view.rows.length.toLocaleString("en")} of ` : ""}${solved}.`);
  } else {
    sentences.push(`The cloud is thinned: this page holds ${report.rows.length.toLocaleString("en")} of ${solved}.`);
    if (view.quality === "exact") sentences.push(`The frontier is exact, with all ${efficient}.`);
  }
  if (undrawn) sentences.push(`Not drawn: ${counted(undrawn, "point")} with an infinite or missing value.`);
  if (view.rows.length > MOST_MARKERS) sentences.push("Overlapping grey points are drawn once; drag to zoom.");
  byId("frontier-caption").textContent = sentences.join(" ");
  byId("command").textContent = commandFor(view);

  const warnings = {
    exact: view.rows.length ? "" : "No point passes the filters.",
    sampled: "Not the exact frontier: these filters act on a sample of the cube, which may lack better policies. The command below gives the exact one.",
    absent: "This frontier has too many points for the page, so it is not shown. The command below gives it.",
  };
  showNotice("frontier-warning", warnings[view.quality]);
}

function showTable(report, view, page = 0, unfolded = new Set()) {
  const { groups, quality, x, y } = view;
  const lines = groups.flatMap((group) =>
    (unfolded.has(group) ? group : [group[0]]).map((row) => ({ row, group })),
  );
  const classOf = ({ name }) => ([x, y].some((goal) => goal.objective.name === name) ? "objective" : "");
  const foldButton = (group) => {
    const onclick = () => {
      if (!unfolded.delete(group)) unfolded.add(group);
      showTable(report, view, page, unfolded);
    };
    const label = `${unfolded.has(group) ? "−" : "+"}${(group.length - 1).toLocaleString("en")} tied`;
    return element("button", { type: "button", onclick }, label);
  };
  const tableRow = ({ row, group }) =>
    element(
      "tr",
      { className: row === group[0] ? "" : "tied" },
      element("td", {}, row === group[0] && group.length > 1 ? foldButton(group) : ""),
      ...report.columns.map((c) => element("td", { className: classOf(c) }, c.shown(row))),
    );
  const titles = report.columns.map((c) =>
    element("th", { className: classOf(c), title: c.description }, ...breakable(c.name), element("small", {}, c.units)),
  );
  const [start, stop] = [page * PAGE_ROWS, Math.min((page + 1) * PAGE_ROWS, lines.length)];
  byId("efficient").replaceChildren(
    element("thead", {}, element("tr", {}, element("th"), ...titles)),
    element("tbody", {}, ...lines.slice(start, stop).map(tableRow)),
  );

  byId("efficient-section").hidden = !groups.length;
  byId("table-title").textContent = quality === "exact" ? "Efficient policies" : "Best of the sample (not exact)";
  byId("page").textContent = `${start + 1}–${stop} of ${counted(lines.length, "row")}`;
  const turn = (by) => () => showTable(report, view, page + by, unfolded);
  Object.assign(byId("previous"), { disabled: page === 0, onclick: turn(-1) });
  Object.assign(byId("next"), { disabled: stop === lines.length, onclick: turn(1) });
  byId("download").onclick = () => {
    const href = URL.createObjectURL(new Blob([toCsv(report.columns, groups.flat())], { type: "text/csv" }));
    element("a", { href, download: quality === "exact" ? "frontier.csv" : "best-of-sample.csv" }).click();
  };
}

function showRecord({ counts, failures, unlisted_failures, facts, documents }) {
  const total = Object.values(counts).reduce((sum, count) => sum + count);
  const states = Object.entries(counts)
    .filter(([state, count]) => count || state === "ok")
    .map(([state, count]) => `${count.toLocaleString("en")} ${state === "ok" ? "solved" : state}`);
  byId("counts").textContent = `${counted(total, "point")}: ${states.join(", ")}`;

  const folded = (summary, ...content) => element("details", {}, element("summary", {}, summary), ...content);
  const failed = counts.failed ? `${counted(counts.failed, "point")} failed.` : "No point failed.";
  byId("failures").append(
    element("p", {}, failed),
    ...failures.map(({ error, count, parameters, traceback }) =>
      folded(`${counted(count, "point")}: ${error}`, definitions(parameters), traceback && element("pre", {}, traceback)),
    ),
    unlisted_failures ? element("p", {}, `And ${counted(unlisted_failures, "rarer error")}; see sweep status.`) : "",
  );
  byId("provenance").append(
    definitions(facts),
    ...documents.map(([title, text]) => folded(title, element("pre", {}, text))),
  );
}

// Two selects over the same names. Choosing what the other shows swaps them.
function selectPair(ids, names, onChange) {
  const selects = ids.map((id, at) => fillSelect(byId(id), names, Math.min(at, names.length - 1)));
  let before = selects.map((select) => select.selectedIndex);
  selects.forEach((select, at) => {
    select.onchange = () => {
      if (select.selectedIndex === before[1 - at]) selects[1 - at].selectedIndex = before[at];
      before = selects.map(({ selectedIndex }) => selectedIndex);
      onChange();
    };
  });
}

function explore(report) {
  let filters = buildFilters(report);
  let view;
  const hasHeatMap = report.parameters.length > 1;
  const updateHeatMap = () => hasHeatMap && drawHeatMap(report, view.rows);
  const update = () => {
    hideTooltip();
    view = currentView(report, filters);
    describeFrontier(report, view, drawCloud(report, view));
    showTable(report, view);
    updateHeatMap();
  };
  const chosen = (id) => report.objectives[byId(id).selectedIndex];
  const updateObjectives = () => {
    for (const id of ["x", "y"]) fillSelect(byId(`${id}-sense`), ["minimise", "maximise"], +chosen(id).maximize);
    update();
  };

  const names = report.objectives.map(({ name }) => name);
  selectPair(["x", "y"], names, updateObjectives);
  for (const id of ["x", "y"]) {
    byId(`${id}-sense`).onchange = ({ target }) => {
      chosen(id).maximize = target.selectedIndex === 1;
      updateObjectives();
    };
  }
  selectPair(["heat-x", "heat-y"], report.parameters.map(({ name }) => name), updateHeatMap);
  fillSelect(byId("heat-value"), names).onchange = updateHeatMap;
  fillSelect(byId("heat-statistic"), Object.keys(STATISTICS)).onchange = updateHeatMap;
  byId("close-up").onchange = update;
  document.querySelector("aside").onchange = update;
  byId("reset").onclick = () => {
    filters = buildFilters(report);
    update();
  };
  byId("heat-section").hidden = !hasHeatMap;
  byId("explorer").hidden = false;
  updateObjectives();
}

loadReport().then((report) => {
  showRecord(report);
  if (report.rows.length && report.objectives.length) explore(report);
  else byId("nothing").hidden = false;
  byId("loading").hidden = true;
});
