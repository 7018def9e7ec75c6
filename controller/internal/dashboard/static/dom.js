// Pages describe what they show with h, and patch makes the document match. An
// element that is still wanted is kept, so focus, selection, scrolling and a
// playing video outlast an update. Strings only ever become text nodes.

const svgTags = new Set(['svg', 'path', 'rect', 'line']);
const described = new WeakMap();

// h describes an element. The name may carry classes, as in 'td.number'. Among
// the attributes, key identifies it in a list, vars sets CSS variables, and
// on... are listeners. Children that are null, undefined or false are left out.
export function h(name, ...children) {
  const [tag, ...classes] = name.split('.');
  const first = children[0];
  const attributes = first?.constructor === Object && !first.tag ? { ...children.shift() } : {};
  attributes.class = [...classes, attributes.class].filter(Boolean).join(' ') || null;
  return { tag, attributes, children };
}

export function patch(parent, children) {
  const unclaimed = Map.groupBy(parent.childNodes, node => identity(described.get(node)));
  const nodes = children.flat(Infinity).filter(child => child != null && child !== false).map(child => {
    const node = unclaimed.get(identity(child))?.shift() ?? create(child);
    update(node, child);
    return node;
  });
  for (const node of [...unclaimed.values()].flat()) node.remove();
  arrange(parent, nodes);
}

function identity(item) {
  return item?.tag ? `${item.tag} ${item.attributes.key ?? item.attributes.class?.split(' ')[0]}` : 'text';
}

function create({ tag }) {
  if (!tag) return document.createTextNode('');
  return svgTags.has(tag) ? document.createElementNS('http://www.w3.org/2000/svg', tag) : document.createElement(tag);
}

function update(node, item) {
  if (!item.tag) {
    if (node.textContent !== String(item)) node.textContent = item;
    return;
  }
  const before = described.get(node)?.attributes ?? {};
  described.set(node, item);
  for (const name of Object.keys({ ...before, ...item.attributes })) {
    const value = item.attributes[name];
    if (name === 'key' || value === before[name]) continue;
    if (name === 'vars') for (const [key, v] of Object.entries(value ?? {})) node.style.setProperty(`--${key}`, v);
    else if (name.startsWith('on')) node[name] = value;
    else if (value == null || value === false) node.removeAttribute(name);
    else node.setAttribute(name, value === true ? '' : value);
  }
  patch(node, item.children);
}

// Moving an element takes its focus away, so the others move around the one that has it.
function arrange(parent, nodes) {
  let next = null;
  for (const node of nodes.toReversed()) {
    const inPlace = node.parentNode === parent && (node.nextSibling === next || node.contains(document.activeElement));
    if (!inPlace) parent.insertBefore(node, next);
    next = node;
  }
}
