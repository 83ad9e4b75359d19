"use strict";

function takeData(element) {
  const script = element.querySelector("script");
  script.remove();
  return JSON.parse(script.textContent);
}

function draw(element, data, layout) {
  const usual = {
    height: 300,
    margin: { l: 50, r: 15, t: 30, b: 45 },
    font: { family: "system-ui, sans-serif", size: 12 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    hovermode: "closest",
  };
  const config = { responsive: true, displaylogo: false, showSendToCloud: false, modeBarButtonsToRemove: ["lasso2d"] };
  element.style.height = `${layout.height ?? usual.height}px`;
  return Plotly.react(element, data, { ...usual, ...layout }, config);
}

for (const element of document.querySelectorAll(".chart")) {
  const { data, layout } = takeData(element);
  draw(element, data, layout);
}
