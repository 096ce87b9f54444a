import { expect, it, vi } from 'vitest';
import { RepartitionInput } from '../../src/runtime/tasks/inputs/repartition-input.ts';
import { RepartitionWriter } from '../../src/runtime/tasks/repartition-writer.ts';

it('a progress report waits for a local task that is behind, and does not keep it behind', () => {
  const topic = { partitions: 2, append: vi.fn() };
  const writer = new RepartitionWriter({} as never, topic as never, { now: () => 0 } as never, () => {});
  const [channel] = writer.channels;
  const host = { plan: { topic: () => ({ partitions: 1 }) }, reader: { open: () => ({}) } };
  const shuffle = { nodes: [], writers: [{ topic: 'in' }], needsProgress: true };
  const start = { topic: 's', partition: 0, offset: 0, end: 0, metadata: '' };
  const input = new RepartitionInput(host as never, shuffle as never, start, {} as never, channel, undefined);
  channel.reader = input;

  channel.barrier = 1;
  writer.reportProgress('in-0', 7);
  expect(topic.append.mock.calls.map(([partition]) => partition)).toEqual([1]);
  expect(input.reached()).toBe(Number.NEGATIVE_INFINITY);

  channel.barrier = input.position;
  expect(input.behind).toBe(false);
  expect(input.reached()).toBe(7);
});
