const charts = JSON.parse(document.getElementById("charts").textContent);
const axis = {gridcolor: "#eeeeeb", zerolinecolor: "#c9c9c4", automargin: true, title: {standoff: 10}};
const layout = {
  colorway: ["#1d4ed8", "#d97706", "#1a7f5a", "#be185d", "#7c3aed", "#64748b", "#0891b2", "#92400e", "#65a30d"],
  font: {family: getComputedStyle(document.body).fontFamily, size: 12, color: "#39424c"},
  margin: {l: 56, r: 12, t: 10, b: 30},
  legend: {orientation: "h", x: 0, y: 1, yanchor: "bottom"},
  xaxis: {...axis, automargin: "height"},
  yaxis: axis,
};
const draw = (element, data, own) =>
  Plotly.newPlot(element, data, {template: {layout}, ...own}, {responsive: true, displayModeBar: false});
document.querySelectorAll(".chart").forEach((element, place) => draw(element, charts[place].data, charts[place].layout));

for (const bar of document.querySelectorAll(".tabs")) {
  const buttons = [...bar.children], tabs = bar.parentElement.querySelectorAll(".tab");
  buttons.forEach(pressed => pressed.onclick = () => buttons.forEach((button, place) => {
    button.ariaPressed = button === pressed;
    tabs[place].hidden = button !== pressed;
  }));
}
