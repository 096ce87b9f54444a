import { render, svg } from './dom.js';
import { amount } from './format.js';
import { BOX, layOut } from './graph-layout.js';

/** @import { Topology } from './api.js' */
/** @import { GraphNode, Slot } from './graph-layout.js' */
/** @import { History } from './history.js' */

const NAME_LENGTH = 21;
/** How far the drawing shrinks before it scrolls. */
const SMALLEST_SCALE = 0.8;
const MARGIN = 4;

/** @type {Record<string, string>} */
const KINDS = { processor: 'operator', async: 'mapAsync', 'source-connector': 'source', 'sink-connector': 'sink' };

/** @param {Slot} slot */
const leftOf = ({ column }) => column * (BOX.width + BOX.across);

/** @type {(topology: Topology, history: History) => void} */
export function showGraph({ nodes }, history) {
  const { slots, width, height } = layOut(nodes);
  /** @param {GraphNode} node */
  const rateOf = ({ kind, topic }) =>
    topic && kind !== 'processor' ? history.rate(kind === 'output' ? 'written' : 'read', topic) : undefined;
  /** @type {(slot: Slot) => boolean} */
  const emits = ({ node, before }) => {
    const rate = node && rateOf(node);
    return rate === undefined ? [...before].some(emits) : rate > 0;
  };
  /** @type {(slot: Slot) => boolean} */
  const takes = (slot) => (slot.node ? emits(slot) : slots.some((next) => next.before.has(slot) && takes(next)));

  const edges = slots.flatMap((to) => [...to.before].map((from) => edge(from, to, emits(from) && takes(to))));
  const boxes = slots.map((slot) => slot.node && box(slot, slot.node, rateOf(slot.node)));
  const viewBox = [-MARGIN, -MARGIN, width + 2 * MARGIN, height + 2 * MARGIN].join(' ');
  render(
    'graph',
    svg('svg', { viewBox, role: 'list', 'aria-label': 'The graph, from inputs to outputs' }, edges, boxes),
  );
  document.documentElement.style.setProperty('--graph-width', `${width}px`);
  document.documentElement.style.setProperty('--graph-least', `${width * SMALLEST_SCALE}px`);
}

/** @type {(from: Slot, to: Slot, flowing: boolean) => Element} */
function edge(from, to, flowing) {
  const [start, end] = [leftOf(from) + BOX.width, leftOf(to)];
  const middle = (start + end) / 2;
  const through = from.node ? `M${start} ${from.y}` : `M${leftOf(from)} ${from.y}H${start}`;
  const d = `${through}C${middle} ${from.y} ${middle} ${to.y} ${end} ${to.y}`;
  return svg('path', { d, class: flowing ? 'edge flowing' : 'edge' });
}

/** @type {(slot: Slot, node: GraphNode, rate: number | undefined) => Element} */
function box(slot, { kind, name, title, topic }, rate) {
  // Names that are alike differ at their ends, so it is their first parts that go.
  const shown = name.length > NAME_LENGTH ? `…${name.slice(1 - NAME_LENGTH).replace(/^.*?\.(?=.{6})/, '')}` : name;
  return svg(
    'g',
    { class: `node ${kind}`, role: 'listitem', transform: `translate(${leftOf(slot)} ${slot.y - BOX.height / 2})` },
    svg('title', {}, topic && topic !== name ? `${title}, topic ${topic}` : title),
    svg('rect', { width: BOX.width, height: BOX.height, rx: 8 }),
    svg('text', { x: 10, y: 19, class: 'kind' }, KINDS[kind] ?? kind),
    rate !== undefined &&
      svg('text', { x: BOX.width - 10, y: 19, class: rate > 0 ? 'rate' : 'rate idle' }, amount(rate)),
    svg('text', { x: 10, y: 38 }, shown),
  );
}
