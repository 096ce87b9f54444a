import { expect, test } from 'vitest';
import { NewTopics } from '../../src/kafka/confluent/new-topics.ts';

test('a new topic that one broker has yet to hear of is waited for, and an unknown or deleted one is not', async () => {
  const topic = { name: 't', id: 'id', partitions: 1 };
  const newTopics = new NewTopics();
  const describe = (...answers: (typeof topic | undefined)[]) =>
    newTopics.describe(['t'], async () => [answers.shift()], { pause: async () => {} });

  expect(await describe(undefined, topic)).toEqual([undefined]);
  expect(await describe(topic)).toEqual([topic]);
  expect(await describe(undefined, undefined, topic)).toEqual([topic]);
  newTopics.expectDeletion(['t']);
  expect(await describe(topic)).toEqual([topic]);
  expect(await describe(undefined, topic)).toEqual([undefined]);
});
