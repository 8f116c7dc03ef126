const figures = JSON.parse(document.getElementById("figures").textContent);
const config = { responsive: true, displaylogo: false, modeBarButtonsToRemove: ["sendChartToCloud", "select2d", "lasso2d"] };
const isTouched = matchMedia("(pointer: coarse)").matches;
const drawn = [...document.querySelectorAll(".plot")].map((place, at) => {
  const { data, layout } = figures[at];
  // A finger on a plot should scroll the page.
  return Plotly.newPlot(place, data, isTouched ? { ...layout, dragmode: false } : layout, config);
});
Promise.all(drawn).then(() => {
  const page = document.documentElement;
  document.body.dataset.drawn = drawn.length;
  document.body.dataset.overflow = page.scrollWidth - page.clientWidth;
});
