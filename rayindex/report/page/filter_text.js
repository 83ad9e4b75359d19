"use strict";
// Reads what is typed into a filter's two fields.
/* exported readFilter */

/**
 * @typedef {object} Bound
 * @property {"low" | "high"} end
 * @property {number} value
 * @property {boolean} isStrict whether the value itself is left out
 */

/**
 * The number, or a sentence that says why it is none.
 * @param {string} text
 * @returns {number | string}
 */
function readNumber(text) {
  if (/^[+-]?[1-9]\d{0,2},\d{3}$/.test(text)) {
    return `${text} may be ${text.replace(",", "")} or ${text.replace(",", ".")}; write one of those.`;
  }
  if (!/^[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?$/i.test(text)) return "Write a number, such as 70.5, or a comparison, such as <70.";
  return Number(text.replace(",", "."));
}

/**
 * A comparison says itself which end it is. Null, if the field is empty.
 * @param {string} typed
 * @param {"low" | "high"} end of the field
 * @returns {Bound | string | null}
 */
function readBound(typed, end) {
  const text = typed.normalize("NFKC").replaceAll("−", "-").replace("≤", "<=").replace("≥", ">=").trim();
  if (!text) return null;
  const sign = /^[<>]=?/.exec(text)?.[0] ?? "";
  const value = readNumber(text.slice(sign.length).trim());
  if (typeof value === "string") return value;
  if (!sign) return { end, value, isStrict: false };
  return { end: sign.startsWith("<") ? "high" : "low", value, isStrict: sign.length === 1 };
}

/**
 * Whether a value meets both fields, and what is wrong with each, or "".
 * A field that cannot be read lets nothing through, so that a selection is never wider than was meant.
 * @param {string} from
 * @param {string} to
 * @returns {{holds: (value: number) => boolean, errors: string[]}}
 */
function readFilter(from, to) {
  const bounds = [readBound(from, "low"), readBound(to, "high")];
  /** @param {number} value */
  const holds = (value) =>
    bounds.every((bound) => {
      if (bound === null) return true;
      if (typeof bound === "string") return false;
      if (value === bound.value) return !bound.isStrict;
      return bound.end === "low" ? value > bound.value : value < bound.value;
    });
  return { holds, errors: bounds.map((bound) => (typeof bound === "string" ? bound : "")) };
}
