import { expect, test } from 'vitest';
import { Sightings } from '../../src/kafka/confluent/sightings.ts';

test('a new topic that one broker has yet to hear of is waited for, and an unknown or deleted one is not', async () => {
  const topic = { name: 't', id: 'id', partitions: 1 };
  const sightings = new Sightings();
  const describe = (...answers: (typeof topic | undefined)[]) =>
    sightings.describe(['t'], async () => [answers.shift()], { pause: async () => {} });

  expect(await describe(undefined, topic)).toEqual([undefined]);
  expect(await describe(topic)).toEqual([topic]);
  expect(await describe(undefined, undefined, topic)).toEqual([topic]);
  sightings.expectDeletion(['t']);
  expect(await describe(topic)).toEqual([topic]);
  expect(await describe(undefined, topic)).toEqual([undefined]);
});
