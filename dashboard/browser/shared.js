// What the components share. It is put in front of each.

const asset = (name) => new URL(`asset/${name}`, location.href).href;

const plotly = () => (window.palmaPlotly ??= new Promise((resolve, reject) => {
  const script = document.createElement("script");
  script.onload = () => resolve(window.Plotly);
  script.onerror = () => {
    delete window.palmaPlotly;
    reject(new Error("Plotly could not be loaded from the dashboard's server."));
  };
  script.src = asset("plotly.js");
  document.head.append(script);
}));

function element(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

// Events are numbered. Until the page has `seen` the last, what it sends is out of date.
function tell(state, event) {
  state.told = Math.max(Date.now(), (state.told ?? 0) + 1);
  state.component.setStateValue("event", {...event, number: state.told});
}

const isCurrent = (state) => state.component.data.seen >= (state.told ?? 0);

function themed(layout, node) {
  const {color, fontFamily} = getComputedStyle(node);
  for (const name of Object.keys(layout).filter((key) => /^[xy]axis/.test(key))) {
    layout[name] = {
      gridcolor: "#8882", linecolor: "#8888", tickcolor: "#8888", zerolinecolor: "#8886",
      minorloglabels: "complete", exponentformat: "power", ...layout[name],
    };
  }
  return {
    ...layout, template: {}, paper_bgcolor: "#0000", plot_bgcolor: "#0000",
    font: {color, family: fontFamily, size: 12},
  };
}

function onResize(node, redraw) {
  let width = node.clientWidth;
  new ResizeObserver(() => {
    if (node.clientWidth && width !== (width = node.clientWidth)) redraw();
  }).observe(node);
}
