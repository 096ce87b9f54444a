import { expect, it, vi } from 'vitest';
import { ShuffleLane } from '../../src/runtime/tasks/inputs/repartition-input.ts';
import { Route } from '../../src/runtime/tasks/repartition-writer.ts';

it('a progress report waits for a local lane that is behind, and does not keep it behind', () => {
  const shop = { plan: { topic: () => ({ partitions: 1 }) }, reader: { open: () => ({}) } };
  const input = { nodes: [], writers: [{ topic: 'in' }], needsProgress: true };
  const lane = new ShuffleLane({ shop } as never, input as never, { topic: 's', partition: 0, offset: 0 }, {} as never);
  const writer = { partitions: 2, append: vi.fn() };
  const route = new Route({} as never, writer as never, () => {});
  route.local[0] = lane;

  lane.barrier = 1;
  route.reportProgress('in-0', 7);
  expect(writer.append.mock.calls.map(([partition]) => partition)).toEqual([1]);
  expect(lane.reached()).toBe(Number.NEGATIVE_INFINITY);

  lane.barrier = lane.position;
  expect(lane.behind).toBe(false);
  expect(lane.reached()).toBe(7);
});
