import { expect, it } from 'vitest';
import { HORIZON, isBeyondHorizon, recall, remember } from '../../../src/cdc/assembly/finished.ts';
import { noteSeen, noveltyOf } from '../../../src/cdc/assembly/seen-markers.ts';

function list() {
  const items = new Map();
  let start = 0;
  return {
    reads: 0,
    get length() {
      return items.size;
    },
    at(index) {
      this.reads++;
      return items.get(start + (index < 0 ? items.size + index : index));
    },
    push: (item) => items.set(start + items.size, item),
    shift() {
      const item = items.get(start);
      items.delete(start++);
      return item;
    },
  };
}

function stores() {
  const open = new Map();
  const finishing = { get: () => open.get(0), set: (value) => open.set(0, value) };
  return { finishing, finished: list(), finishedIndex: list(), ids: new Map(), idOrder: list() };
}

it('remembers ids in no order up to the horizon, and reads hardly a segment to miss one', () => {
  const memory = stores();
  const idOf = (index) => (Math.imul(index, 0x9e3779b1) >>> 0).toString(16);
  const count = HORIZON + 1000;
  for (let index = 0; index < count; index++) remember(memory, idOf(index), index, index);

  for (let index = count - HORIZON; index < count; index += 2609) expect(recall(memory, idOf(index))).toBe(index);
  expect([recall(memory, idOf(0)), isBeyondHorizon(memory, 0), isBeyondHorizon(memory, 1000)]).toEqual([
    undefined,
    true,
    false,
  ]);
  memory.finished.reads = 0;
  for (let index = count; index < count + 100; index++) expect(recall(memory, idOf(index))).toBeUndefined();
  expect(memory.finished.reads).toBeLessThan(20);
});

it('remembers markers without positions up to the horizon, and no more', () => {
  const memory = stores();
  const marker = (index) => ({ transactionId: `u:${index}`, position: null, counts: [] });
  for (let index = 0; index <= HORIZON; index++) noteSeen(marker(index), memory);
  expect([0, 1].map((index) => noveltyOf(marker(index), {}, memory))).toEqual(['new', 'repeated']);
  expect(memory.ids.size).toBe(HORIZON);
});
