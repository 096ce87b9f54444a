// Pages are built from nodes and never from markup, so a row's data can only ever be text.

/** @typedef {Node | string | false | null | undefined} Child */
/** @typedef {Record<string, string | number | boolean | null | undefined>} Attributes */

/** @param {string} namespace */
function builder(namespace) {
  /** @type {(tag: string, attributes?: Attributes, ...children: (Child | Child[])[]) => Element} */
  return (tag, attributes = {}, ...children) => {
    const element = document.createElementNS(namespace, tag);
    for (const [name, value] of Object.entries(attributes)) {
      if (value !== false && value !== null && value !== undefined) element.setAttribute(name, String(value));
    }
    element.append(.../** @type {(Node | string)[]} */ (children.flat().filter(Boolean)));
    return element;
  };
}

export const h = builder('http://www.w3.org/1999/xhtml');
export const svg = builder('http://www.w3.org/2000/svg');

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * Changes only what differs, so that focus, selection and open details outlast an update.
 * @param {string} id
 * @param {...(Child | Child[])} children
 */
export function render(id, ...children) {
  patchChildren(byId(id), h('div', {}, ...children));
}

/** @param {Node} node */
function identityOf(node) {
  return `${node.nodeName} ${node instanceof Element ? node.getAttribute('data-key') : ''}`;
}

/** @type {(shown: Node, wanted: Node) => void} */
function patchChildren(shown, wanted) {
  const spare = [...shown.childNodes];
  const kept = [...wanted.childNodes].map((child) => {
    const at = spare.findIndex((other) => identityOf(other) === identityOf(child));
    return at < 0 ? child : patch(spare.splice(at, 1)[0], child);
  });
  for (const node of spare) node.remove();
  for (const [at, node] of kept.entries()) {
    if (shown.childNodes[at] !== node) shown.insertBefore(node, shown.childNodes[at] ?? null);
  }
}

/** @type {(shown: Node, wanted: Node) => Node} */
function patch(shown, wanted) {
  if (shown instanceof Element && wanted instanceof Element) {
    for (const name of shown.getAttributeNames()) {
      if (name !== 'open' && !wanted.hasAttribute(name)) shown.removeAttribute(name);
    }
    for (const { name, value } of wanted.attributes) {
      if (shown.getAttribute(name) !== value) shown.setAttribute(name, value);
    }
    patchChildren(shown, wanted);
  } else if (shown.nodeValue !== wanted.nodeValue) {
    shown.nodeValue = wanted.nodeValue;
  }
  return shown;
}

/** @type {(tone: string, text: string) => Element} */
export function pill(tone, text) {
  return h('span', { class: `pill ${tone}` }, text);
}

/** @param {string} text */
export function aside(text) {
  return h('p', { class: 'aside' }, text);
}
