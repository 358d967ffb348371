// The what-if page: every change of an input asks the models, and all else follows their answer.
import { ask, complain, element } from "./app.js";
import { Scale, clamp, written } from "./charts.js";
import { Contour } from "./contour.js";
import { drawFront } from "./front.js";
import { Slider } from "./sliders.js";

const part = (id) => document.getElementById(id);
const CHART_LAG = 150; // ms for which the numbers go first while a slider is dragged
const VERDICTS = { met: ["good", "✓"], undecided: ["unsure", "?"], missed: ["bad", "✗"] };

/** One output: its prediction, and where that lies among all that the runs gave. */
class OutputCard {
  constructor(output, follow) {
    this.output = output;
    const limits = output.limits.map((limit) => limit.value);
    const [low, high] = [Math.min(output.low, ...limits), Math.max(output.high, ...limits)];
    this.scale = new Scale({ low, high, log: low > 0 && high > 100 * low }, 0.04);
    const make = (className, ...children) => element("span", { className }, ...children);
    for (const name of ["value", "change", "interval", "band", "pin"]) this[name] = make(name);
    const forbidden = output.limits.map(({ value, upper }) =>
      this.stretch(make("forbidden"), ...(upper ? [value, Infinity] : [-Infinity, value])),
    );
    const aim = { min: "↓", max: "↑" }[output.way] ?? "";
    const title = output.name + (output.way ? `, to be ${output.way}imized` : "");
    this.button = element(
      "button",
      { type: "button", className: "output", title, onclick: follow },
      make("label", make("name", output.name), make("aim", aim), this.change),
      this.value,
      this.interval,
      make("gauge", ...forbidden, this.band, this.pin),
      output.poor ? make("badge unsure", "a poor model") : "",
    );
  }

  stretch(span, from, to) {
    const [left, right] = [from, to].map((value) => 100 * clamp(this.scale.share(value) || 0));
    Object.assign(span.style, { left: `${left}%`, width: `${right - left}%` });
    return span;
  }

  show({ mean, lower, upper, observed }, atAnswer) {
    const { low, high, way } = this.output;
    const width = (upper ?? Infinity) - (lower ?? -Infinity);
    const precision = Math.max(width / 10, Math.min(high - low, Math.abs(mean)) / 1000);
    const text = (value) => written(value, precision);
    this.value.textContent = text(mean);
    const isSharp = lower !== null && text(lower) === text(upper);
    const interval = `${this.output.level}: ${isSharp ? "the same digits" : `${text(lower)} to ${text(upper)}`}`;
    this.interval.textContent = width === 0 && observed !== null ? "as simulated" : interval;
    if (width && observed !== null) this.interval.append(` · runs gave ${text(observed)}`);
    else if (mean !== null && (mean < low - precision || mean > high + precision)) {
      this.interval.append(element("b", {}, ` · ${mean < low ? "below" : "above"} all runs`));
    }
    const gain = mean === null || text(mean) === text(atAnswer) ? 0 : mean - atAnswer;
    this.change.textContent = gain ? `${gain > 0 ? "+" : ""}${written(Number(gain.toPrecision(2)))}` : "";
    this.change.title = "The change from the answer";
    const isClear = way && Math.abs(gain) > width / 2;
    this.change.className = `change ${!isClear ? "" : gain > 0 === (way === "max") ? "good" : "bad"}`;
    this.stretch(this.band, lower ?? -Infinity, upper ?? Infinity);
    this.stretch(this.pin, mean, mean).hidden = mean === null;
  }
}

/** Two menus that never show the same name. */
function pairOfMenus(ids, names, changed) {
  const menus = ids.map(part);
  let pair = [0, 1];
  menus.forEach((menu, k) => {
    menu.append(...names.map((name) => element("option", {}, name)));
    menu.hidden = names.length <= 2;
    menu.addEventListener("change", () => {
      const other = menu.selectedIndex === pair[1 - k] ? pair[k] : pair[1 - k];
      set(k ? [other, menu.selectedIndex] : [menu.selectedIndex, other]);
      changed();
    });
  });
  function set(chosen) {
    pair = chosen;
    menus.forEach((menu, k) => (menu.selectedIndex = pair[k]));
  }
  set(pair);
  return { get: () => pair, set };
}

function extent(profile) {
  const known = profile.mean.filter((value) => value !== null);
  return { low: Math.min(...known), high: Math.max(...known) };
}

class Page {
  constructor(models) {
    const { inputs, outputs, start, front, runs } = (this.models = models);
    Object.assign(this, { setting: start, moved: [], followed: 0, chartedAt: 0 });
    this.sliders = inputs.map((input, k) => new Slider(input, k, (value) => this.move([[k, value]])));
    this.cards = outputs.map((output, k) => new OutputCard(output, () => this.follow(k)));
    this.contour = new Contour(part("map"), inputs, runs, (changes) => this.move(changes));
    const names = (list) => list.map((each) => each.name);
    const objectives = names(outputs.filter((output) => output.way));
    this.axes = pairOfMenus(["across", "up"], names(inputs), () => this.update());
    this.objectives = pairOfMenus(["first", "second"], objectives, () => this.update());
    part("inputs").append(...this.sliders.map((slider) => slider.row));
    part("outputs").append(...this.cards.map((card) => card.button));
    part("cautions").append(...models.cautions.map((text) => element("li", {}, text)));
    part("map").hidden = inputs.length < 2;
    part("front").hidden = !front.length;
    part("reset").onclick = () => this.go(start);
    part("basis").textContent =
      `Predicted from ${models.count} runs, with ${outputs[0].level} intervals${models.noisy ? " of the mean" : ""}.`;
  }

  async open() {
    const { outputs, profiles } = await this.question([]);
    this.atAnswer = outputs.map((output) => output.mean);
    const isMenu = (k) => this.models.inputs[k].menu; // whose contour would be mere stripes
    const sway = profiles.map(extent).map(({ low, high }, k) => (isMenu(k) ? -1 : high - low));
    const strongest = [...sway.keys()].sort((a, b) => sway[b] - sway[a]).slice(0, 2);
    if (strongest.length === 2) this.axes.set(strongest.sort((a, b) => a - b));
    part("board").hidden = false;
    addEventListener("resize", () => this.update());
    this.go(this.setting);
  }

  go(setting, moved = []) {
    Object.assign(this, { setting, moved });
    this.sliders.forEach((slider, k) => slider.show(setting[k]));
    this.update();
  }

  move(changes) {
    const setting = [...this.setting];
    for (const [k, value] of changes) setting[k] = value;
    this.go(setting, changes.map(([k]) => k));
  }

  follow(output) {
    this.followed = output;
    this.update();
  }

  /** With `pair`, the places of the contour's inputs, the answer has the charts too. */
  async question(pair) {
    const { version, inputs, outputs } = this.models;
    const named = (places) => places.map((k) => inputs[k].name);
    const axes = pair && named(inputs.length > 1 ? pair : []);
    const output = outputs[this.followed].name;
    const sent = { version, x: this.setting, moved: named(this.moved), output, axes };
    return (await ask("/what-if/answer", sent)).json();
  }

  /** One question at a time. Changes that come meanwhile are asked together, when it is answered. */
  async update() {
    this.isStale = true;
    if (this.isAsking) return;
    this.isAsking = true;
    part("board").ariaBusy = true;
    while (this.isStale) {
      this.isStale = false;
      try {
        this.showNumbers(await this.question());
        if (!this.isStale || performance.now() > this.chartedAt + CHART_LAG) {
          const [pair, followed] = [this.axes.get(), this.followed];
          this.showCharts(await this.question(pair), pair, followed);
          this.chartedAt = performance.now();
        }
        complain();
      } catch (error) {
        complain(error.message);
      }
    }
    part("board").classList.toggle("outdated", !part("problem").hidden);
    part("board").ariaBusy = this.isAsking = false;
  }

  showNumbers(answer) {
    if (!this.isStale) {
      this.setting = answer.x; // an equality may have moved other inputs
      this.sliders.forEach((slider, k) => slider.show(answer.x[k]));
    }
    this.cards.forEach((card, k) => {
      card.show(answer.outputs[k], this.atAnswer[k]);
      card.button.ariaPressed = k === this.followed;
    });
    this.sliders.forEach((slider, k) => slider.row.classList.toggle("idle", !answer.applies[k]));
    showStanding(answer);
  }

  showCharts(answer, pair, followed) {
    const extents = answer.profiles.map(extent);
    const [low, high] = [Math.min(...extents.map((e) => e.low)), Math.max(...extents.map((e) => e.high))];
    this.sliders.forEach((slider, k) => slider.profile(answer.profiles[k], new Scale({ low, high }, 0.08)));
    part("profiled").textContent = part("mapped").textContent = this.models.outputs[followed].name;
    part("profiled").parentNode.hidden = !answer.profiles.length;
    if (answer.contour) this.contour.draw(answer.contour, pair, answer.x);
    if (this.models.front.length) {
      const now = answer.outputs.map((output) => output.mean);
      const svg = part("front").querySelector("svg");
      drawFront(svg, this.models, this.objectives.get(), now, (setting) => this.go(setting));
    }
  }
}

function showStanding({ verdicts, warnings, trials }) {
  const known = trials.length > 1 ? `${trials.length} runs were made here.` : `This is trial ${trials[0]}.`;
  const usual = trials.length ? known : "This lies among the runs that were made.";
  part("source").textContent = warnings.join(" ") || usual;
  part("standing").classList.toggle("doubtful", warnings.length > 0);
  part("verdicts").replaceChildren(
    ...verdicts.map(([text, verdict]) => {
      const [kind, sign] = VERDICTS[verdict];
      return element("span", { className: `badge ${kind}` }, `${sign} ${text} · ${verdict}`);
    }),
  );
}

try {
  await new Page(await (await ask(part("board").dataset.source)).json()).open();
} catch (error) {
  complain(error.message);
}
part("fitting").hidden = true;
