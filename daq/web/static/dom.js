// Building the page. Whatever the daemon sends becomes a text node, never markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children.filter(Boolean));
  return made;
}

// These leave alone what has not changed, so that a selection, and a screen reader's place, survive.
export function write(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function fill(node, children) {
  children.forEach((child, place) => {
    const present = node.children[place];
    if (!present) node.append(child);
    else if (!present.isEqualNode(child)) present.replaceWith(child);
  });
  while (node.children.length > children.length) node.lastElementChild.remove();
}

export function mark(node, state, word = state) {
  if (node.dataset.state !== state) node.dataset.state = state;
  write(node, word);
  return node;
}

export const badge = (state, word) => mark(element("span", "badge"), state, word);

// Terms with their values; those with none are left out.
export function figures(node, pairs) {
  const given = pairs.filter(([, value]) => value);
  fill(node, given.map(([term, value]) => element("div", "", element("dt", "", term), element("dd", "", value))));
}
