"use strict";

function add(parent, name, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(name), properties));
}

const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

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

function drawAll(parent) {
  for (const element of parent.querySelectorAll(".chart")) {
    const { data, layout } = takeData(element);
    draw(element, data, layout);
  }
  for (const element of parent.querySelectorAll(".explorer")) {
    const data = takeData(element);
    new Explorer(element).show(data);
  }
}
