import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import type { Candidate } from '../../src/kafka/port.ts';
import {
  blockEventLoop,
  code,
  eventually,
  fixture,
  follow,
  member,
  type Subject,
  write,
} from './conformance-support.ts';

const SHORT_SESSION_MS = 1500;

export function groupConformance(subject: Subject) {
  test('shares partitions among members, describes them, and takes them back from one that leaves', async () => {
    const { driver, admin, connect, group, places } = await fixture(subject, 4);
    const first = member(driver, group, places, { clientId: 'first http://127.0.0.1:1' });
    expect(first.membership.holdsLease()).toBe(false);
    expect((await first.holding(4)).partitions).toEqual(places);
    expect(first.membership.holdsLease()).toBe(true);

    const second = member(await connect(), group, places, { clientId: 'second' });
    const shares = (await Promise.all([first.holding(2), second.holding(2)])).map(({ partitions }) => partitions);
    expect(shares.flat().sort((a, b) => a.partition - b.partition)).toEqual(places);
    const { stable, members } = await admin.describeGroup(group);
    expect(stable).toBe(true);
    expect(members.toSorted((a, b) => a.clientId.localeCompare(b.clientId))).toEqual([
      { clientId: 'first http://127.0.0.1:1', partitions: shares[0] },
      { clientId: 'second', partitions: shares[1] },
    ]);
    await expect(admin.deleteGroup(group)).rejects.toMatchObject(code('BROKER_REFUSED'));

    await second.membership.leave();
    expect(second.membership.holdsLease()).toBe(false);
    expect((await admin.describeGroup(group)).members).toHaveLength(1);
    await first.holding(4);
    expect(first.events).toEqual(['assign', 'revoke', 'assign', 'revoke', 'assign']);
    expect(second.events).toEqual(['assign']);
  });

  test('gives an empty assignment to a member that has no share', async () => {
    const { driver, connect, group, places } = await fixture(subject);
    const members = [member(driver, group, places), member(await connect(), group, places)];
    await eventually(() => expect(members.map((m) => m.assignment?.partitions.length).sort()).toEqual([0, 1]));
  });

  if (subject.customAssignor !== false) {
    test("hands each member's latest user data to the assignor, and follows its plan", async () => {
      const { driver, connect, group, places } = await fixture(subject, 3);
      const assign = (candidates: readonly Candidate[]) =>
        new Map(
          candidates.map(({ memberId, userData }) => [
            memberId,
            { partitions: [...userData].map((index) => places[index]) },
          ]),
        );
      let wanted = [0, 1, 2];
      const onRevoke = async () => {
        wanted = [1];
      };
      const first = member(driver, group, places, { assign, onRevoke, userData: () => Buffer.from(wanted) });
      await first.holding(3);
      const second = member(await connect(), group, places, { assign, userData: () => Buffer.from([0, 2]) });
      expect((await first.holding(1)).partitions).toEqual([places[1]]);
      expect((await second.holding(2)).partitions).toEqual([places[0], places[2]]);
    });

    /** Each member is told how many members there are, and what it said itself. A lone `eager` is heeded. */
    const cooperative = (candidates: readonly Candidate[]) => {
      const eager = candidates.some(({ userData }) => String(userData) === 'eager');
      const reply = (said: Buffer) => (eager ? undefined : Buffer.from(`${candidates.length} ${said}`));
      return new Map(
        candidates.map(({ memberId, userData }) => [memberId, { partitions: [], userData: reply(userData) }]),
      );
    };
    const told = (who: ReturnType<typeof member>, text: string) =>
      eventually(() => expect(String(who.assignment?.userData)).toBe(text));

    test('revokes nothing in cooperative rebalances, which a member can ask for, and commits right through them', async () => {
      const { driver, admin, connect, group, places, place, producer } = await fixture(subject);
      const writer = await producer();
      let said = 0;
      const first = member(driver, group, places, { assign: cooperative });
      const { generation } = await first.holding(0);
      const options = { assign: cooperative, userData: () => Buffer.from(String(said)) };
      const second = member(await connect(), group, places, options);
      let offset = 0;
      const committing = (async () => {
        while (said < 10) {
          await writer.sendOffsets(group, [{ ...place, offset: ++offset, metadata: '' }], generation);
          await writer.commit();
          expect(first.membership.holdsLease()).toBe(true);
          await sleep(0);
        }
      })();
      while (said < 10) {
        await Promise.race([told(second, `2 ${said}`), committing]);
        said++;
        second.membership.rejoin();
      }
      await committing;
      expect(new Set([...first.events, ...second.events])).toEqual(new Set(['assign']));
      expect(first.assignment?.generation).toBe(generation);
      expect(await admin.committedOffsets(group, [place], 'stable')).toMatchObject([{ offset }]);
    });

    test('keeps a cooperative member at work while a rebalance waits for a dead one', async () => {
      const { driver, connect, group, places, place, producer } = await fixture(subject);
      const [writer, other] = await Promise.all([producer(), connect()]);
      const stays = member(driver, group, places, { assign: cooperative, sessionTimeoutMs: SHORT_SESSION_MS });
      const { generation } = await stays.holding(0);
      const dies = member(other, group, places, { assign: cooperative, sessionTimeoutMs: 3 * SHORT_SESSION_MS });
      await Promise.all([told(stays, '2 '), told(dies, '2 ')]);
      await other.close();
      stays.membership.rejoin();
      await sleep(1.5 * SHORT_SESSION_MS);
      await writer.sendOffsets(group, [{ ...place, offset: 1, metadata: '' }], generation);
      await writer.commit();
      expect([String(stays.assignment?.userData), stays.membership.holdsLease()]).toEqual(['2 ', true]);
      await told(stays, '1 ');
    });

    test('tells a cooperative member that it has lost everything when an assignment is eager', async () => {
      const { driver, connect, group, places, place, producer } = await fixture(subject);
      const first = member(driver, group, places, { assign: cooperative });
      const { generation } = await first.holding(0);
      member(await connect(), group, places, { assign: cooperative, userData: () => Buffer.from('eager') });
      await eventually(() => expect(first.events).toEqual(['assign', 'lost', 'assign']));
      const refused = (await producer()).sendOffsets(group, [{ ...place, offset: 1, metadata: '' }], generation);
      await expect(refused).rejects.toMatchObject(code('TRANSACTION_INTERRUPTED'));
    });
  }

  test('waits for onRevoke beyond the session timeout, and lets it commit', async () => {
    const { driver, admin, connect, group, places, place, producer } = await fixture(subject, 2);
    const writer = await producer();
    let during: unknown;
    const first = member(driver, group, places, {
      sessionTimeoutMs: SHORT_SESSION_MS,
      async onRevoke() {
        await sleep(SHORT_SESSION_MS + 300);
        during ??= await writer
          .sendOffsets(group, [{ ...place, offset: 5, metadata: '' }], generation)
          .then(() => writer.commit())
          .then(async () => ({ second: [...second.events], stable: (await admin.describeGroup(group)).stable }))
          .catch((error) => error);
      },
    });
    const { generation } = await first.holding(2);
    const second = member(await connect(), group, places);
    await second.holding(1);
    expect(during).toEqual({ second: [], stable: false });
    expect(await admin.committedOffsets(group, [place], 'stable')).toMatchObject([{ offset: 5 }]);
  });

  test('refuses offsets under an old generation, and accepts them under the new', async () => {
    const { driver, admin, connect, group, places, place, producer } = await fixture(subject, 2);
    const first = member(driver, group, places);
    const old = await first.holding(2);
    const stale = await producer();
    await stale.send([write(place, ['stale'])]);
    member(await connect(), group, places);
    const current = await first.holding(1);
    const refused = stale.sendOffsets(group, [{ ...place, offset: 1, metadata: '' }], old.generation);
    await expect(refused).rejects.toMatchObject(code('TRANSACTION_INTERRUPTED'));
    await expect(stale.commit()).rejects.toMatchObject(code('TRANSACTION_INTERRUPTED'));

    const fresh = await producer();
    const [end] = await fresh.send([write(place, ['fresh'])]);
    await fresh.sendOffsets(group, [{ ...place, offset: 2, metadata: '' }], current.generation);
    await fresh.commit();
    expect(await admin.committedOffsets(group, [place], 'stable')).toMatchObject([{ offset: 2 }]);
    const seen = follow(driver, place);
    await seen.reach(end);
    expect(seen.values()).toEqual(['fresh']);
  });

  test('evicts a member that goes away without leaving, and renews the lease of one that stays', async () => {
    const { driver, connect, group, places } = await fixture(subject, 2);
    const other = await connect();
    const [stays, goes] = [driver, other].map((client) =>
      member(client, group, places, { sessionTimeoutMs: SHORT_SESSION_MS }),
    );
    await Promise.all([stays.holding(1), goes.holding(1)]);
    await other.close();
    expect(goes.membership.holdsLease()).toBe(false);
    await stays.holding(2);
    await sleep(SHORT_SESSION_MS);
    await eventually(() => expect(stays.membership.holdsLease()).toBe(true));
    expect(stays.events).not.toContain('lost');
  });

  test('holds no lease on waking from a freeze, and then gets its partitions back', async () => {
    const { driver, group, places } = await fixture(subject, 2);
    const frozen = member(driver, group, places, { sessionTimeoutMs: SHORT_SESSION_MS });
    await frozen.holding(2);
    blockEventLoop(SHORT_SESSION_MS + 700);
    if (!subject.backgroundHeartbeats) {
      expect(frozen.membership.holdsLease()).toBe(false);
      if (!subject.sharesEventLoop) await eventually(() => expect(frozen.events).toEqual(['assign', 'lost', 'assign']));
    }
    await eventually(() => expect(frozen.membership.holdsLease()).toBe(true));
  });
}
