// Shows escaped HTML. A click on anything with `data-act`, or a change of an input, is told to the
// page with the values of all inputs, so that a later event makes up for a lost one.

function listen(state) {
  const {node} = state;
  const values = () => Object.fromEntries([...node.querySelectorAll("input")].map(
    (input) => [input.name, input.type === "checkbox" ? input.checked : input.value]));
  node.onchange = () => tell(state, {act: "edit", values: values()});
  node.onpointerdown = () => (state.pressed = true);
  node.onpointerup = node.onpointerleave = node.onpointercancel = () => setTimeout(() => {
    state.pressed = false;
    show(state);
  });
  node.onclick = (event) => {
    const target = event.target.closest("[data-act]");
    if (!target || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    tell(state, {act: target.dataset.act, on: target.dataset.on, values: values()});
  };
}

function show(state) {
  const {node, component: {data}} = state;
  // Replacing a button between press and release would swallow the click.
  if (state.pressed || !isCurrent(state) || state.html === data.html) return;
  const typing = node.contains(document.activeElement) ? document.activeElement : null;
  const {onchange} = node;
  node.onchange = null;
  node.innerHTML = state.html = data.html;
  const again = [...node.querySelectorAll("input")].find((input) => input.name === typing?.name);
  again?.focus({preventScroll: true});
  if (again?.type === "text") {
    if (typing.value !== typing.defaultValue && again.value !== typing.value) {
      again.value = typing.value;
      again.onblur = onchange;
    }
    again.setSelectionRange(typing.selectionStart, typing.selectionEnd);
  }
  node.onchange = onchange;
}

export default function (component) {
  const state = (component.parentElement.palma ??= {});
  state.component = component;
  if (!state.node) {
    state.node = element(component.parentElement, "div", {className: "palma"});
    listen(state);
  }
  show(state);
}
