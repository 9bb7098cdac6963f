// Draws a Plotly figure, and tells which point was clicked if that carries `customdata`.

const TOOLS = {displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]]};

async function draw(state) {
  const {node} = state, Plotly = await plotly(), {data, layout} = JSON.parse(state.figure);
  await Plotly.react(node, data, {...themed(layout, node), width: node.clientWidth}, TOOLS);
  node.removeAllListeners("plotly_click");
  node.on("plotly_click", ({points: [point]}) => {
    if (point.customdata !== undefined) tell(state, {point: point.customdata});
  });
}

export default function (component) {
  const state = (component.parentElement.palma ??= {});
  state.component = component;
  if (!state.node) {
    state.node = element(component.parentElement, "div", {className: "palma-chart"});
    onResize(state.node, () => draw(state));
  }
  state.node.style.height = `${component.data.height}px`;
  if (state.figure !== (state.figure = component.data.figure)) draw(state);
}
