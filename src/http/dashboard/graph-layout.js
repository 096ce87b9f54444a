import { sum } from './format.js';

/** @import { Topology } from './api.js' */
/** @typedef {Topology['nodes'][number]} GraphNode */
/** @typedef {{ node?: GraphNode, column: number, before: Set<Slot>, y: number, height: number }} Slot */

export const BOX = { width: 152, height: 50, across: 38, down: 14 };
const PASSAGE = 6;

/**
 * Puts nodes in columns, from the inputs to the outputs. An edge that skips columns gets an empty slot in each, so that
 * it passes between the boxes, and edges to one node share those slots.
 * @param {readonly GraphNode[]} nodes
 */
export function layOut(nodes) {
  /** @type {Map<string, Slot>} */
  const placed = new Map();
  /** @type {Slot[][]} */
  const columns = [];
  /** @type {(column: number, node?: GraphNode) => Slot} */
  const add = (column, node) => {
    const slot = { node, column, before: new Set(), y: 0, height: node ? BOX.height : PASSAGE };
    columns[column] = [...(columns[column] ?? []), slot];
    return slot;
  };

  /** @type {(node: GraphNode, path?: string[]) => Slot} */
  const place = (node, path = []) => {
    const known = placed.get(node.id);
    if (known) return known;
    const feeders = nodes
      .filter(({ id }) => node.upstream.includes(id) && id !== node.id && !path.includes(id))
      .map((feeder) => place(feeder, [...path, node.id]));
    const slot = add(Math.max(-1, ...feeders.map(({ column }) => column)) + 1, node);
    placed.set(node.id, slot);
    for (let next = slot; feeders.length > 0; ) {
      for (const feeder of feeders) if (feeder.column === next.column - 1) next.before.add(feeder);
      if (feeders.every(({ column }) => column >= next.column - 1)) break;
      const passage = add(next.column - 1);
      next.before.add(passage);
      next = passage;
    }
    return slot;
  };
  for (const node of nodes) place(node);

  const slots = columns.flat();
  /** @param {Slot} slot */
  const after = (slot) => slots.filter(({ before }) => before.has(slot));
  for (const column of columns) stack(column, () => []);
  for (let round = 0; round < 4; round++) {
    for (const column of columns.toReversed()) stack(column, after);
    for (const column of columns) stack(column, ({ before }) => [...before]);
  }
  const top = Math.min(...slots.map(({ y, height }) => y - height / 2));
  for (const slot of slots) slot.y -= top;
  const height = Math.max(...slots.map((slot) => slot.y + slot.height / 2));
  return { slots, width: columns.length * (BOX.width + BOX.across) - BOX.across, height };
}

/**
 * Orders a column by where its slots' neighbours are, and centres it on them.
 * @type {(column: Slot[], neighboursOf: (slot: Slot) => Slot[]) => void}
 */
function stack(column, neighboursOf) {
  const wishes = new Map(
    column.map((slot) => {
      const heights = neighboursOf(slot).map(({ y }) => y);
      return [slot, heights.length > 0 ? sum(heights) / heights.length : slot.y];
    }),
  );
  column.sort((a, b) => Number(wishes.get(a)) - Number(wishes.get(b)));
  let edge = 0;
  for (const slot of column) {
    slot.y = edge + slot.height / 2;
    edge += slot.height + BOX.down;
  }
  const shift = sum(column.map((slot) => Number(wishes.get(slot)) - slot.y)) / column.length;
  for (const slot of column) slot.y += shift;
}
