// The sections about the whole graph and the run.

const warnings = () =>
  data.warnings.length > 0 &&
  html(
    "div",
    { id: "warnings", class: "card", role: "note" },
    data.warnings.map((text) => html("p", {}, html("b", {}, "Warning. "), visible(text))),
  );

function headlineFigures() {
  const counted = figures.triangles != null;
  const tiles = [
    [
      "Communities",
      number(figures.communities),
      data.communities.length
        ? `The largest holds ${percent(data.communities[0].size, figures.vertices)} of the vertices.`
        : "Groups of closely linked vertices.",
    ],
    data.objective && [
      data.objective[0].toUpperCase() + data.objective.slice(1),
      Math.abs(figures.quality) < 1000 ? fixed(figures.quality, 4) : number(figures.quality),
      "The quality that this run maximised.",
    ],
    [
      "Modularity",
      fixed(figures.modularity, 4),
      data.objective
        ? "Plain, for comparison: of the positive edges, without direction or sides."
        : "How far the weight inside communities beats chance: 0 is no better, 1 the limit.",
    ],
    data.ensemble && [
      "Agreement",
      fixed(data.ensemble.agreement, 2),
      `How alike the ${number(data.ensemble.runs)} runs are: 0 is chance, 1 identical.`,
    ],
    data.confidence && [
      "Mean confidence",
      confidence(data.confidence.mean),
      `${percent(data.confidence.doubtful, figures.vertices)} of the vertices are doubtful.`.replace(
        /^./,
        (c) => c.toUpperCase(),
      ),
    ],
    ["Coverage", fixed(figures.coverage), "The share of edge weight that lies inside communities."],
    [
      "Performance",
      fixed(figures.performance),
      "The share of vertex pairs that are linked and together, or unlinked and apart.",
    ],
    ["Vertices", number(figures.vertices), `In ${plural(figures.components, "connected component")}.`],
    [
      "Edges",
      number(figures.edges),
      figures.directed
        ? "Linked pairs. The edges are directed, and two opposite ones count once here."
        : figures.bipartite
          ? `Between ${sideName("source")} and ${sideName("target")}, with repeated rows merged.`
          : "Undirected, with repeated rows merged.",
    ],
    [
      "Cut vertices",
      number(figures.cut_vertices),
      `Removing one splits its component. The graph has ${plural(figures.blocks, "biconnected block")}.`,
    ],
    [
      "Average clustering",
      fixed(figures.average_clustering),
      counted
        ? `How often two neighbours of a vertex are linked. ${plural(figures.triangles, "triangle")} in all.`
        : "Not counted in this run.",
    ],
  ];
  const tile = ([name, value, meaning]) =>
    html(
      "div",
      {},
      html("dt", {}, name),
      html("dd", { class: "value" }, value),
      html("dd", { class: "note" }, meaning),
    );
  const shown = tiles.filter(Boolean);
  const style = { "--across": shown.length > 10 ? 4 : Math.ceil(shown.length / 2) };
  return html("dl", { id: "figures", class: "card", style }, shown.map(tile));
}

function communitiesSection() {
  const columns = [
    communityColumn,
    data.communities.some((row) => row.label != null) && textColumn("Label", "label"),
    { title: "Hub", key: "hub", show: (id, row) => vertexName({ id, side: row.hub_side }), text: true },
    { title: "Size", key: "size" },
    data.confidence && confidenceColumn,
    fixedColumn("Conductance", "conductance", 3),
    { title: "Weight inside", key: "internal_weight" },
    { title: "Weight leaving", key: "boundary_weight" },
    fixedColumn("Share of modularity", "modularity", 4),
  ];
  const search = {
    label: "Find a community or a leading member",
    matches: (row, text) =>
      String(row.community) === text ||
      row.label?.toLowerCase().includes(text) ||
      row.top_members.some(({ id }) => id.toLowerCase().includes(text)),
  };
  const cut =
    data.communities.length < figures.communities
      ? ` Only the ${number(data.communities.length)} largest of ${number(figures.communities)} are listed; the communities table has them all.`
      : "";
  return card(
    "communities",
    "Communities",
    `Low conductance marks a community that few edges leave. The hub is its vertex of highest degree.${cut}`,
    table(columns, data.communities, { sortedBy: "size", search, marksSelection: true }),
  );
}

function distributionsSection() {
  const chart = (name, title, explanation, otherwise) =>
    html(
      "div",
      { id: `${name}-distribution` },
      html("h3", {}, title),
      note(explanation),
      data.distributions[name].length ? bars(data.distributions[name]) : empty(otherwise),
    );
  return card(
    "distributions",
    "Distributions",
    null,
    html(
      "div",
      { class: "columns" },
      chart("size", "Community size", "Communities, by their number of vertices."),
      chart("degree", "Degree", "Vertices, by their number of neighbours."),
      chart(
        "clustering",
        "Clustering",
        "Vertices with two neighbours or more.",
        figures.triangles == null
          ? "Not counted: the run had --no-statistics."
          : "No vertex has two neighbours.",
      ),
    ),
  );
}

function hierarchySection() {
  const span = ({ start, size, community }) => ({
    left: `${(100 * start) / figures.vertices}%`,
    width: `${(100 * size) / figures.vertices}%`,
    "--colour": colour(community),
  });
  const result = data.levels.find((level) => level.above_communities === 0);
  const row = (level, depth) => {
    const above = level.above_communities;
    const split = above > 0 && above <= (figures.unsplit_level ?? Infinity) - figures.community_level;
    const name = split ? "Before splitting" : above ? `Level ${data.levels.length - depth}` : "Result";
    const piece = (part) =>
      html("div", {
        class: "piece",
        style: span(part),
        onclick: () => selection.listed.has(part.community) && showInPanel(part.community),
        ...tooltip(() => [
          split
            ? "Before --split-above"
            : above > 0
              ? "Several communities"
              : `${above ? "Part of community" : "Community"} ${part.community}`,
          vertexCount(part.size),
        ]),
      });
    return html(
      "div",
      { class: "level" },
      html("b", {}, name),
      html("span", {}, `${communityCount(level.count)}; largest ${number(level.largest)}`),
      html(
        "div",
        { class: "band", "aria-hidden": true },
        above < 0 && result.pieces.map((part) => html("div", { class: "rest", style: span(part) })),
        level.pieces.map(piece),
      ),
    );
  };
  const explanation = [
    data.levels.length > 1
      ? "Each row divides the one above it; width shows size."
      : "This run has one level; width shows size.",
    data.levels.some((level) => level.pieces.length < level.count) &&
      "Pale stretches are pieces too narrow to draw.",
  ];
  return card("hierarchy", "Hierarchy", sentences(...explanation), data.levels.map(row));
}

function changesSection() {
  const previous = figures.previous;
  const columns = [
    communityColumn,
    textColumn("Change", "change"),
    { title: "Size before", key: "previous_size" },
    { title: "Size now", key: "size" },
    { title: "Kept", key: "kept" },
    { title: "Joined or left", key: "turnover" },
    {
      title: "Related",
      key: "related",
      text: true,
      show: (related) => userText([related ?? []].flat().join(", ")),
    },
  ];
  const fates = ["kept", "moved", "new", "vanished"].map((fate) => [fate, previous[`vertices_${fate}`]]);
  return card(
    "changes",
    "Changes",
    ["Since the run in ", userText(previous.path), "."],
    html(
      "div",
      { class: "columns" },
      html("div", {}, html("h3", {}, "Vertices"), bars(fates)),
      html("div", {}, html("h3", {}, "Communities"), bars(Object.entries(previous.changes))),
    ),
    data.changes.length
      ? [
          html("h3", {}, `The ${communityCount(data.changes.length)} that changed most`),
          table(columns, data.changes, { sortedBy: "turnover" }),
        ]
      : empty("No community gained or lost a vertex."),
  );
}

function cleaningSection() {
  const counts = figures.cleaning ?? {};
  const loopsKept = data.settings.options.some(([name, value]) => name === "self_loops" && value === "keep");
  const rows = [
    ["Rows read", counts.rows],
    [
      `Repeated ${figures.directed || figures.bipartite ? "" : "or reversed "}rows, merged`,
      counts.repeated_rows,
    ],
    [`Self-loops, ${loopsKept ? "kept" : "dropped"}`, counts.self_loop_rows],
    ["Rows of weight 0, dropped", counts.zero_weight_rows],
    ["Bad rows, skipped", counts.rejected_rows],
  ];
  return card(
    "cleaning",
    "Cleaning",
    "What became of the input's rows. The vertices of a dropped row stay.",
    facts(rows.map(([name, count]) => [name, number(count)])),
    data.rejected.length > 0 && [
      html(
        "h3",
        {},
        data.rejected.length < counts.rejected_rows
          ? `${data.rejected.length} of the skipped rows`
          : "Skipped rows",
      ),
      table([textColumn("Row", "text"), textColumn("Reason", "reason")], data.rejected),
    ],
  );
}

function timeSection() {
  const stages = figures.stages ?? [];
  const seconds = (value) => `${value.toFixed(value < 10 ? 2 : 1)} s`;
  return card(
    "time",
    "Time",
    "Each stage, and where it ran. Stages may overlap.",
    bars(
      stages.map((stage) => [`${stage.name} · ${stage.place}`, stage.seconds]),
      seconds,
    ),
  );
}

function settingsSection() {
  const part = ([name, pairs]) =>
    pairs.length > 0 &&
    html(
      "div",
      {},
      html("h3", {}, name[0].toUpperCase() + name.slice(1)),
      facts(pairs.map(([key, value]) => [key, userText(value)])),
    );
  return html(
    "details",
    { id: "settings", class: "card" },
    html("summary", {}, html("h2", {}, "Settings")),
    html("div", { class: "columns" }, Object.entries(data.settings).map(part)),
  );
}
