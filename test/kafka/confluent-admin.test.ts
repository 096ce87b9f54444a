import { expect, test } from 'vitest';
import { confluentAdmin } from '../../src/kafka/confluent/admin.ts';
import { AdminCalls } from '../../src/kafka/confluent/admin-calls.ts';
import type { Clients } from '../../src/kafka/confluent/clients.ts';
import { Failure } from '../../src/kafka/confluent/failures.ts';
import { Handle } from '../../src/kafka/confluent/handle.ts';

const place = { topic: 'payments', partition: 0 };
const UNSET = -1001;

type Done = (error: object | null, result?: unknown) => void;

/** An admin whose clients are these in turn, and to which every error of theirs is a timeout. */
function adminOn(...natives: object[]) {
  const failureOf = (error: unknown) => new Failure(error instanceof Error ? 'UNKNOWN' : '_TIMED_OUT', String(error));
  const clients = { failureOf, admin: () => new Handle(natives.shift(), failureOf, (done) => done()) };
  return confluentAdmin(new AdminCalls(clients as unknown as Clients));
}

/** Answers as librdkafka does while it remembers a dead leader, which is until the topic is described. */
function adminWithDeadLeader() {
  const asked: string[] = [];
  const answer = (method: string, result: (stale: boolean) => object) => (_: unknown, __: unknown, done: Done) => {
    if (asked.push(method) > 10) throw new Error('It keeps asking the dead leader.');
    done(null, [result(!asked.includes('describe'))]);
  };
  const native = {
    describeTopics: answer('describe', () => ({ name: place.topic, topicId: { base64: 'AA' }, partitions: [{}] })),
    listOffsets: answer('list', (stale) => ({ ...place, offset: stale ? UNSET : 48 })),
    deleteRecords: answer('delete', (stale) => ({ ...place, error: stale ? { code: -185 } : undefined })),
  };
  return { asked, admin: adminOn(native) };
}

test('an offset that a dead leader left unset is asked of its successor', async () => {
  const { admin, asked } = adminWithDeadLeader();
  expect(await admin.listOffsets([place], 'end')).toEqual([48]);
  expect(asked).toEqual(['list', 'describe', 'list']);
});

test("records are deleted by a dead leader's successor", async () => {
  const { admin, asked } = adminWithDeadLeader();
  await admin.deleteRecords([{ ...place, offset: 48 }]);
  expect(asked).toEqual(['delete', 'describe', 'delete']);
});

test("a dead coordinator's successor is found by a new client", async () => {
  const committed = { ...place, offset: 48, metadata: '' };
  let tries = 0;
  const admin = adminOn(
    { listConsumerGroupOffsets: (_: unknown, __: unknown, done: Done) => done(tries++ ? new Error('Again') : {}) },
    { listConsumerGroupOffsets: (_: unknown, __: unknown, done: Done) => done(null, [{ partitions: [committed] }]) },
  );
  expect(await admin.committedOffsets('group', [place], 'stable')).toEqual([committed]);
});
