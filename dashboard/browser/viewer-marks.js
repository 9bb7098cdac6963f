// What is laid over the plot: regions, the selection and excluded ranges. None needs a redraw.

const LABEL_WIDTH = 6.2;  // pixels for each letter

const pixelOf = (axis, value) => axis._offset + axis.d2p(value);

function band(state, className, [low, high], top, height) {
  const {xaxis} = state.plot._fullLayout, [from, to] = state.drawn.ppm;
  if (high < from || low > to) return null;
  const left = pixelOf(xaxis, Math.min(high, to)), right = pixelOf(xaxis, Math.max(low, from));
  const node = element(state.marks, "div", {className});
  const width = Math.max(right - left, 3);
  Object.assign(node.style, {
    left: `${(left + right - width) / 2}px`, width: `${width}px`, top: `${top}px`, height: `${height}px`,
  });
  return {node, middle: (left + right) / 2};
}

function mark(state) {
  if (!state.drawn) return;
  const {data} = state.component, {xaxis, yaxis, yaxis2, margin, height, width} = state.plot._fullLayout;
  const tall = height - margin.t - margin.b, ends = [0, 0];
  state.marks.replaceChildren();
  for (const limits of data.excluded) band(state, "excluded", limits, margin.t, tall);
  const regions = state.regions.map((region, number) => ({...region, number}));
  for (const {name, ppm, flagged, number} of regions.sort((a, b) => b.ppm[0] + b.ppm[1] - a.ppm[0] - a.ppm[1])) {
    band(state, "shade", ppm, margin.t, yaxis2._length);
    const bar = band(state, flagged ? "bar flagged" : "bar", ppm, margin.t - 9, 9);
    if (!bar) continue;
    bar.node.title = name;
    bar.node.dataset.region = number;
    const half = Math.min(name.length, 22) * LABEL_WIDTH / 2;
    const middle = Math.min(Math.max(bar.middle, half), width - half);
    const tier = ends.findIndex((end) => end <= middle - half);
    if (tier < 0) continue;  // no room at this zoom
    ends[tier] = middle + half;
    const label = element(state.marks, "div", {className: "label", textContent: name, title: name});
    label.dataset.region = number;
    Object.assign(label.style, {left: `${middle}px`, top: `${margin.t - 25 - 14 * tier}px`});
  }
  const chosen = state.selection && band(state, "selection", state.selection, margin.t, tall);
  for (const d of chosen && state.drawn.d && state.selection === data.selection ? data.rings : []) {
    if (d < state.drawn.d[0] || d > state.drawn.d[1]) continue;
    const ring = element(state.marks, "div", {className: "ring"});
    Object.assign(ring.style, {left: `${chosen.middle}px`, top: `${pixelOf(yaxis, d / data.unit.size)}px`});
  }
}
