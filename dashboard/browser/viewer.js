// Spectra and maps with one zoom. The browser holds them whole, and Plotly draws what is in view.

const TOOLS = {
  Select: "Click a line, or drag across a range",
  Zoom: "Drag a box. The wheel zooms too, and with Shift it zooms D.",
  Move: "Drag the view",
};
const DRAG = 4, GRIP = 5;  // pixels

const ordered = (a, b) => [Math.min(a, b), Math.max(a, b)];
const viewOf = ({own, component: {data}}) => ({ppm: own.ppm ?? data.home.ppm, d: data.home.d && (own.d ?? data.home.d)});
const report = (state, more) => tell(state, {...state.own, ...more});

async function draw(state) {
  if (state.drawing) return;
  state.drawing = true;
  try {
    for (let wish; wish !== (wish = wishOf(state)) && wish !== state.shown;) {
      const {data} = state.component, view = viewOf(state), width = state.plot.clientWidth;
      const [Plotly, ...layers] = await Promise.all([plotly(), ...data.layers.map(loaded)]);
      const layout = themed(layoutOf(layers, view, data, width), state.plot);
      await Plotly.react(state.plot, tracesOf(layers, view, 0.8 * width, data), layout, {staticPlot: true});
      Object.assign(state, {shown: wish, drawn: view});
      state.plot.dataset.ppm = view.ppm.map((end) => end.toFixed(3)).join(" ");
      mark(state);
      await new Promise(setTimeout);  // so that turns of the wheel that came meanwhile count as one
    }
  } catch (error) {
    state.readout.textContent = "The data did not load. Reload the page.";
    throw error;
  } finally {
    state.drawing = false;
  }
}

function wishOf(state) {
  const {layers, unit, floor, gain, regions} = state.component.data, {color} = getComputedStyle(state.plot);
  return JSON.stringify([
    layers.map((layer) => [layer.asset, layer.name, layer.start]), unit, floor, gain, !regions.length, color,
    viewOf(state), state.plot.clientWidth,
  ]);
}

function refresh(state) {
  const view = viewOf(state), {unit} = state.component.data;
  for (const {input, axis, end} of state.limits) {
    if (input.typing || !view[axis]) continue;
    input.value = axis === "d" ? +(view.d[end] / unit.size).toPrecision(3) : +view.ppm[end].toFixed(3);
  }
  mark(state);
  draw(state);
}

function zoom(state, changes, pause = 0) {
  const {ppm, d} = changes, {step} = state.component.data.layers[0];
  const absurd = (ppm && !(ppm[1] - ppm[0] > step && ppm[1] - ppm[0] < 1e5)) || (d && !(d[1] / d[0] > 1.02 && d[1] / d[0] < 1e9));
  if (!absurd) Object.assign(state.own, changes);
  refresh(state);
  clearTimeout(state.pending);
  state.pending = setTimeout(() => {
    state.pending = null;
    report(state);
  }, pause);
}

function toolbar(state, root) {
  const bar = element(root, "div", {className: "tools"}), {data} = state.component;
  const modes = element(bar, "span", {className: "modes"});
  const choose = (mode) => {
    state.stage.dataset.tool = state.tool = mode;
    for (const button of modes.children) button.ariaPressed = button.textContent === mode;
  };
  for (const [mode, title] of Object.entries(TOOLS).slice(data.selectable ? 0 : 1)) {
    element(modes, "button", {textContent: mode, title, onclick: () => choose(mode)});
  }
  state.limits = [];
  for (const [axis, name] of [["ppm", "ppm"], ["d", "D"]].filter(([axis]) => data.home[axis])) {
    const group = element(bar, "span", {textContent: name});
    const pair = ["from", "to"].map((word, end) => {
      const input = element(group, "input", {ariaLabel: `${name} ${word}`, inputMode: "decimal"});
      state.limits.push({input, axis, end});
      return input;
    });
    group.oninput = ({target}) => (target.typing = true);
    group.onchange = ({target}) => {
      const size = axis === "d" ? state.component.data.unit.size : 1;
      const [low, high] = pair.map(({value}) => Number(value.replace(",", ".").replace("−", "-") || NaN) * size);
      target.typing = false;
      if (low > high && target === pair[0]) return (target.typing = true);  // the other is yet to come
      pair[0].typing = false;
      zoom(state, {[axis]: ordered(low, high)});
    };
  }
  if (data.selectable) {
    element(bar, "button", {textContent: "To selection", onclick: () => {
      const [low, high] = state.selection ?? viewOf(state).ppm, room = Math.max(0.4 * (high - low), 0.02);
      zoom(state, {ppm: [low - room, high + room]});
    }});
  }
  element(bar, "button", {textContent: "Zoom out", onclick: () => zoom(state, {ppm: null, d: null})});
  state.readout = element(bar, "span", {className: "readout"});
  return () => choose(modes.firstChild.textContent);
}

// Where the pointer is: in pixels, and in the units of `view`.
function place(state, event, view = viewOf(state)) {
  const box = state.stage.getBoundingClientRect(), {xaxis, yaxis} = state.plot._fullLayout;
  const x = event.clientX - box.left, y = event.clientY - box.top;
  const across = (x - xaxis._offset) / xaxis._length, down = view.d && (y - yaxis._offset) / yaxis._length;
  return {
    x, y, onAxisOfD: view.d && across < 0, inMap: view.d && down >= 0 && down <= 1,
    ppm: view.ppm[1] - across * (view.ppm[1] - view.ppm[0]),
    d: view.d && view.d[1] * (view.d[0] / view.d[1]) ** down,
  };
}

function wheel(state, event) {
  event.preventDefault();
  const view = viewOf(state), at = place(state, event);
  const turn = (event.deltaY || event.deltaX) * (event.deltaMode ? 30 : 1);
  const factor = Math.exp(Math.max(Math.min(turn / 400, 1), -1));
  const changes = view.d && (event.shiftKey || at.onAxisOfD)
    ? {d: view.d.map((d) => at.d * (d / at.d) ** factor)}
    : {ppm: view.ppm.map((ppm) => at.ppm + (ppm - at.ppm) * factor)};
  zoom(state, changes, 300);
}

// A gesture has `move` and `end` for a drag, and may have `click`.
function gesture(state, event, from, view) {
  const number = event.target.dataset.region, {data} = state.component;
  const select = (limits) => {
    state.selection = limits;
    mark(state);
  };
  if (number !== undefined) {
    const region = state.regions[number], [low, high] = region.ppm, box = event.target.getBoundingClientRect();
    const gripped = event.target.matches(".bar") && box.width > 3 * GRIP;
    const onlyHigh = gripped && event.clientX < box.left + GRIP, onlyLow = gripped && event.clientX > box.right - GRIP;
    return {
      click: () => report(state, {select: region.ppm}, select(region.ppm)),
      move: data.editable && ((to) => {
        const shift = to.ppm - from.ppm;
        select(region.ppm = ordered(low + shift * !onlyHigh, high + shift * !onlyLow));
      }),
      end: () => data.editable && report(state, {select: region.ppm, regions: state.regions}),
    };
  }
  if (state.tool === "Select") {
    return {
      click: () => report(state, {click: from.ppm, span: view.ppm[1] - view.ppm[0]}),
      move: (to) => select(ordered(from.ppm, to.ppm)),
      end: () => report(state, {select: state.selection}),
    };
  }
  if (state.tool === "Move") {
    return {
      move: (to) => zoom(state, {
        ppm: view.ppm.map((ppm) => ppm + from.ppm - to.ppm),
        ...(from.inMap && {d: view.d.map((d) => d * from.d / to.d)}),
      }, 300),
    };
  }
  const withD = (to) => from.inMap && Math.abs(to.y - from.y) > 3 * DRAG;
  return {
    move: (to) => {
      mark(state);
      const [left, right] = ordered(from.x, to.x), [top, bottom] = withD(to) ? ordered(from.y, to.y) : [0, data.height];
      element(state.marks, "div", {className: "box"}).style.cssText =
        `left: ${left}px; width: ${right - left}px; top: ${top}px; height: ${bottom - top}px`;
    },
    end: (to) => zoom(state, {ppm: ordered(from.ppm, to.ppm), ...(withD(to) && {d: ordered(from.d, to.d)})}),
  };
}

function listen(state) {
  const {stage} = state;
  stage.addEventListener("wheel", (event) => state.drawn && wheel(state, event), {passive: false});
  stage.onpointerdown = (event) => {
    if (!state.drawn || event.button) return;
    const view = viewOf(state), from = place(state, event);
    state.drag = {view, from, ...gesture(state, event, from, view)};
    stage.setPointerCapture(event.pointerId);
  };
  stage.onpointermove = (event) => {
    if (!state.drawn) return;
    const {drag} = state, at = place(state, event, drag?.view), {unit} = state.component.data;
    state.readout.textContent = `${at.ppm.toFixed(3)} ppm` + (at.inMap ? `, D ${(at.d / unit.size).toPrecision(3)}` : "");
    if (drag && (drag.moved ||= Math.hypot(at.x - drag.from.x, at.y - drag.from.y) > DRAG) && drag.move) drag.move(at);
  };
  stage.onpointerup = (event) => {
    const {drag} = state;
    state.drag = null;
    if (drag) (drag.moved ? drag.end : drag.click)?.(place(state, event, drag.view));
  };
  stage.onpointercancel = () => (state.drag = null);
  stage.onpointerleave = () => (state.readout.textContent = "");
}

export default function (component) {
  const state = (component.parentElement.palma ??= {}), {data} = component;
  state.component = component;
  if (!state.stage) {
    const root = element(component.parentElement, "div", {className: "palma palma-viewer"});
    const ready = toolbar(state, root);
    state.stage = element(root, "div", {className: "stage"});
    state.plot = element(state.stage, "div");
    state.marks = element(state.stage, "div", {className: "marks"});
    state.stage.style.height = `${data.height}px`;
    ready();
    listen(state);
    onResize(state.stage, () => draw(state));
  }
  if (isCurrent(state) && !state.pending && !state.drag) {
    Object.assign(state, {own: {...data.view}, selection: data.selection, regions: structuredClone(data.regions)});
  }
  refresh(state);
}
