"use strict";
// A slider for each variable, and the model's prediction at their point.

const NOTCHES = 1000;

/** It holds the variable's number: for a choice its place, and for a stepped one its count of steps. */
class Slider {
  constructor(parent, variable, onMove) {
    this.variable = variable;
    const { name, unit, choices, low, high, integer, step, start } = variable, label = add(parent, "label");
    const move = (value) => onMove((this.value = value));
    add(label, "span", { textContent: unit ? `${name} [${unit}]` : name, title: name });
    if (choices) {
      this.select = add(label, "select", { onchange: () => move(this.select.selectedIndex) });
      choices.forEach((textContent) => add(this.select, "option", { textContent }));
    } else {
      [this.to, this.from] = variable.log ? [Math.log, Math.exp] : [Number, Number];
      const max = integer && !variable.log ? Math.min(high - low, NOTCHES) : NOTCHES;
      this.range = add(label, "input", { type: "range", min: 0, max, disabled: low === high });
      this.range.oninput = () => move(this.from(this.to(low) + (this.range.value / max) * (this.to(high) - this.to(low))));
      this.text = add(label, "input", { type: "number", disabled: low === high });
      this.text.onchange = () => move(this.text.value === "" ? this.value : (this.text.value - start) / (step ?? 1));
    }
    this.value = variable.value;
  }

  get value() {
    return this.number;
  }

  set value(number) {
    const { low, high, integer, step, start } = this.variable;
    this.number = Math.min(Math.max(integer ? Math.round(number) : number, low), high);
    if (this.select) {
      this.select.selectedIndex = this.number;
      return;
    }
    this.range.value = (this.range.max * (this.to(this.number) - this.to(low))) / (this.to(high) - this.to(low));
    const shown = start + this.number * (step ?? 1), stride = this.stride;
    const digits = integer ? 15 : Math.min(Math.max(Math.ceil(Math.log10(Math.abs(shown) / stride)) + 2, 6), 15);
    // The browser counts the arrows' steps from the default value.
    Object.assign(this.text, { step: rounded(stride * (step ?? 1), 15), defaultValue: integer ? rounded(shown, 15) : 0 });
    this.text.value = rounded(shown, digits);
  }

  /** Of the box's arrows: a round number near a hundredth of the range, or on a logarithmic scale a tenth of the value. */
  get stride() {
    const { low, high, integer, log } = this.variable;
    const most = Math.min((high - low) / 100, log ? this.number / 10 : Infinity);
    const round = most > 0 ? +`1e${Math.floor(Math.log10(most) + 1e-9)}` : 1;
    return integer ? (log ? Math.max(round, 1) : 1) : round;
  }
}

class WhatIfView {
  sliders = [];
  hasTried = false; // to fit a model
  wanted = null; // a design that was picked in another view
  parts = { note: renewed("model-note"), sliders: renewed("sliders"), prediction: renewed("prediction"), shares: renewed("shares") };

  constructor() {
    document.getElementById("refit").onclick = () => refreshView(true);
    document.getElementById("reset").onclick = () => this.sliders.length && this.moveTo(this.sliders.map((each) => each.variable.value));
  }

  /** False once the view of another journal or problem has taken its place. */
  get isOnShow() {
    return this.parts.note.isConnected;
  }

  /** A fit takes seconds, and the numbers should not change under the user's hand, so only when it is asked for. */
  async refresh(isAsked) {
    const source = JSON.stringify([latest.version, problem()]);
    if (!latest.trials) this.parts.note.textContent = "There are no trials yet.";
    else if (isAsked && this.source !== source) await this.fit(source);
    else if (!this.hasTried) this.parts.note.textContent = "No model has been fitted yet.";
    if (!this.isOnShow) return;
    if (this.wanted && this.sliders.length) this.moveTo(this.wanted);
    byId("refit").disabled = !latest.trials || this.source === source;
  }

  async fit(source) {
    this.hasTried = true;
    this.parts.note.textContent = "The model is being fitted.";
    try {
      const { variables, shares, note } = await post("model", problem());
      const isAlike = JSON.stringify(variables.map((each) => each.name)) === JSON.stringify(this.sliders.map((each) => each.variable.name));
      if (isAlike) this.wanted ??= this.sliders.map((each) => each.value);
      this.parts.sliders.replaceChildren();
      this.sliders = variables.map((each) => new Slider(this.parts.sliders, each, () => this.predict()));
      this.source = source;
      this.parts.note.textContent = note;
      this.parts.shares.innerHTML = shares;
      this.wanted ??= variables.map((each) => each.value);
    } catch (error) {
      this.parts.note.textContent = `${error.message[0].toUpperCase()}${error.message.slice(1)}.`;
    }
  }

  moveTo(x) {
    this.sliders.forEach((slider, place) => (slider.value = x[place]));
    this.wanted = null;
    this.predict();
  }

  /** One request at a time, and then one for the latest point. */
  async predict() {
    this.isStale = true;
    if (this.isPredicting) return;
    this.isPredicting = true;
    await reporting(async () => {
      while (this.isStale && this.isOnShow) {
        this.isStale = false;
        this.parts.prediction.innerHTML = await post("predict", { ...problem(), x: this.sliders.map((each) => each.value) });
      }
    })();
    this.isPredicting = false;
  }
}
