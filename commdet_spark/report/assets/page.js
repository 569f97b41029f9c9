// Puts the sections in order.

function lead() {
  const options = Object.fromEntries(data.settings.options);
  return (
    `${communityCount(figures.communities)} among ${vertexCount(figures.vertices)}, ` +
    `found by ${options.algorithm}${data.objective ? ` under ${data.objective}` : ""} ` +
    `at resolution ${figures.resolution ?? Number(options.resolution)} with seed ${options.seed}.`
  );
}

const pair = (...sections) => html("div", { class: "pair" }, sections);
const communitySections = () => [
  finder(),
  drawingsAndPanel(),
  communitiesSection(),
  data.confidence && confidenceSection(),
  distributionsSection(),
  hierarchySection(),
];

fill(document.querySelector("main"), {}, [
  warnings(),
  headlineFigures(),
  figures.vertices
    ? communitySections()
    : card("map", "Map", null, empty("The graph has no vertices, so there is nothing to draw.")),
  figures.previous && changesSection(),
  data.key_vertices.length >= PAGE_ROWS
    ? pair(keyVerticesSection(), html("div", { class: "stack" }, cleaningSection(), timeSection()))
    : [keyVerticesSection(), pair(cleaningSection(), timeSection())],
  settingsSection(),
]);

const sections = [...document.querySelectorAll("section")];
document.getElementById("lead").textContent = lead();
document
  .querySelector("nav")
  .append(
    ...sections.map((section) =>
      html("a", { href: `#${section.id}` }, section.querySelector("h2").textContent),
    ),
  );

const placeDrawings = () => sections.forEach((section) => section.place?.());
placeDrawings();
addEventListener("resize", placeDrawings);
addEventListener("keydown", ({ key }) => {
  if (key !== "Escape") return;
  document.getElementById("tooltip").hidden = true;
  selection.set(null);
});
