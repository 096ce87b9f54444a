import { map } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { TailraceError } from '../../src/errors.ts';
import { healthRoutes } from '../../src/http/health.ts';
import { mapAsync, process, toSink, typeOf } from '../../src/index.ts';
import { committedRecords } from '../../src/kafka/embedded/contents.ts';
import { app, byInitial, counting, out, wordCount, words } from '../dsl/support.ts';
import { served } from '../support/instances.ts';
import { cluster, eager, gated, producing } from './cluster.ts';

const never = () => new Promise<never>(() => {});

/** A word count behind a call that never settles for a `b`. */
function hanging(options = {}, deadLetters?: string) {
  const signals: AbortSignal[] = [];
  const lookUp = async (word: string, signal: AbortSignal) => (word === 'b' && signals.push(signal) ? never() : word);
  return {
    signals,
    topology: app(() => [words().pipe(mapAsync(lookUp, options), byInitial(), counting(), out())], deadLetters),
  };
}

describe('a call of mapAsync', () => {
  it('is named for as long as it holds up the commit, and a quick one never is', async () => {
    const { time, join, send, counts, warn } = cluster();
    let answer = () => {};
    const lookUp = (word: string) =>
      new Promise<string>((resolve) => {
        if (word === 'b') answer = () => resolve(word);
        else time.after(3000, () => resolve(word));
      });
    const { view } = await join(
      app(() => [words().pipe(mapAsync(lookUp, { concurrency: 1 }), byInitial(), counting(), out())]),
    );
    send(0, 'aaaaaaaab');
    await time.pass(25_000);
    expect([warn.mock.calls, view.obstacle]).toEqual([[], undefined]);

    await time.pass(25_000);
    const call = expect.stringMatching(
      /waiting \d+ s for a call of the mapAsync 'lookUp' to settle, at topic in, partition 0, offset 8/,
    );
    expect(warn.mock.calls.map(([, message]) => message)).toEqual([call, call]);
    expect([view.obstacle, view.ailment]).toEqual([call, undefined]);

    answer();
    await time.pass(30_000);
    expect([counts(), warn.mock.calls.length, view.obstacle]).toEqual([{ a: 8, b: 1 }, 2, undefined]);
  });

  it('stops the application after a minute, by name, and is told so', async () => {
    const { time, join, send, failures } = cluster();
    const { topology, signals } = hanging();
    await join(topology);
    send(0, 'ab');
    await time.pass(59_000);
    expect([failures, signals[0].aborted]).toEqual([[], false]);
    await time.pass(2000);
    const message = expect.stringMatching(
      /mapAsync 'lookUp', at topic in, partition 0, offset 1.*within 60000 ms.*timeout/,
    );
    expect([failures, signals[0].aborted]).toMatchObject([[{ code: 'PROCESSING_FAILED', message }], true]);
  });

  it('that outlasts its own timeout is a dead letter, where there is a topic for them', async () => {
    const { time, broker, join, send, counts } = cluster();
    await join(hanging({ timeout: '2s' }, 'dead').topology);
    send(0, 'aba');
    await time.pass(3000);
    const letters = [...committedRecords(broker, 'dead')].map(({ value }) => JSON.parse(String(value)));
    expect([counts(), letters]).toMatchObject([{ a: 2 }, [{ value: 'b', detail: expect.stringContaining('2000 ms') }]]);
  });

  it('that takes a few seconds is waited for by a stop', async () => {
    const { time, join, send, counts, warn } = cluster();
    const slow = (word: string) => new Promise<string>((resolve) => time.after(7000, () => resolve(word)));
    const instance = await join(app(() => [words().pipe(mapAsync(slow), byInitial(), counting(), out())]));
    send(0, 'a');
    await time.pass(500);
    void instance.stop();
    await time.pass(10_000);
    expect([counts(), warn.mock.calls]).toEqual([{ a: 1 }, []]);
  });

  it('is not taken for the one before it, when timers keep making them', async () => {
    const { time, join, send, warn } = cluster();
    const poll = (value: unknown) => new Promise((resolve) => time.after(200, () => resolve(value)));
    const again = (_, { timers, emit }) => {
      timers.set('wall', time.now() + 100);
      emit(1);
    };
    const polling = () => process({ name: 'poll', emits: typeOf<number>(), onValue: again, onTimer: again });
    const { view } = await join(app(() => [words().pipe(byInitial(), polling(), mapAsync(poll), out())]));
    send(0, 'a');
    await time.pass(30_000);
    expect([view.obstacle, warn.mock.calls]).toEqual([undefined, []]);
  });

  it('cannot have a timeout that is none', () => {
    expect(() => mapAsync(never, { timeout: 'soon' as never })).toThrow(/timeout of mapAsync 'never' cannot be soon/);
  });

  it.for([
    ['a cooperative', undefined],
    ['an eager', eager],
  ] as const)('does not hold up the peers in %s group, and its instance stays a member', async ([, wrap]) => {
    const { time, join, send, failures } = cluster(4);
    const stuck = await join(hanging({ timeout: '1h' }).topology, { wrap });
    await time.pass(1000);
    send(0, 'b');
    await time.pass(1000);
    const peer = await join(wordCount);
    await time.pass(8000);
    expect([served(peer).length, served(stuck).length, failures]).toEqual([4, 4, []]);
  });
});

describe('an instance that commits nothing says why, is not ready, and in the end not healthy', () => {
  const interrupted = () => Promise.reject(new TailraceError('TRANSACTION_INTERRUPTED', 'Too few replicas'));
  const sink = { name: 'index', open: async () => ({ write: never, flush: never, close: async () => {} }) };

  it.for([
    ['a call', hanging({ timeout: '1h' }).topology, undefined, /a call of the mapAsync/],
    ['a write', wordCount, producing(() => ({ send: never })), /Kafka to take the records of commit 1/],
    [
      'commits that keep failing',
      wordCount,
      producing(() => ({ send: interrupted })),
      /a commit to succeed \(Too few replicas/,
    ],
    ['a fetch', wordCount, gated(() => true), /Kafka to send offset 0 of in-0/],
    ['a sink', app(() => [words().pipe(toSink(sink))]), undefined, /the sink 'index' to take/],
  ] as const)('when it waits for %s', async ([, topology, wrap, what]) => {
    const { time, join, send, warn } = cluster();
    const { view } = await join(topology, { wrap, stallTimeoutMs: 30_000 });
    await time.pass(1000);
    send(0, 'b');
    await time.pass(15_000);
    expect([view.obstacle, view.ailment]).toEqual([expect.stringMatching(what), undefined]);
    expect(warn).toHaveBeenCalledWith(expect.anything(), expect.stringMatching(what));
    const health = healthRoutes(() => view);
    const statuses = () =>
      Promise.all(['/readyz', '/healthz'].map(async (route) => (await health.request(route)).status));
    expect(await statuses()).toEqual([503, 200]);
    await time.pass(20_000);
    expect([view.ailment, await statuses()]).toEqual([expect.stringMatching(what), [503, 503]]);
  });

  it('and gives up the tasks that a peer is waiting for', async () => {
    const { time, join, send, counts } = cluster();
    await join(wordCount, { wrap: producing(() => ({ send: never })) });
    await time.pass(1000);
    for (const partition of [0, 1]) send(partition, 'abcdefgh');
    await time.pass(1000);
    const peer = await join();
    await time.pass(12_000);
    expect([served(peer).length, peer.view.obstacle, Object.keys(counts()).length > 0]).toEqual([2, undefined, true]);
  });

  it('when it cannot warm up', async () => {
    const { time, join, send } = cluster();
    await join();
    send(0, 'abcdefgh');
    await time.pass(1000);
    const { view } = await join(wordCount, {
      stallTimeoutMs: 30_000,
      wrap: gated((name) => name.endsWith('changelog')),
    });
    await time.pass(35_000);
    expect(view.ailment).toMatch(/Kafka to send offset 0 of the changelog app.tailrace.count.changelog/);
  });

  it('and a failure is reported though the commit before it hangs', async () => {
    const { time, join, send, failures } = cluster();
    const refuse = map((word: string) => word.repeat(word === '!' ? -1 : 1));
    await join(
      app(() => [words().pipe(refuse, out())]),
      { wrap: producing(() => ({ send: never })) },
    );
    for (const word of ['a', '!']) {
      send(0, word);
      await time.pass(1000);
    }
    await time.pass(11_000);
    expect(failures).toMatchObject([{ code: 'PROCESSING_FAILED' }]);
  });

  it('but not when it has no work', async () => {
    const { time, join, send, warn } = cluster();
    const instances = [
      await join(wordCount, { standbys: 1, stallTimeoutMs: 0 }),
      await join(wordCount, { stallTimeoutMs: 0 }),
    ];
    send(0, 'abcd');
    await time.pass(60_000);
    expect([warn.mock.calls, ...instances.map(({ view }) => view.obstacle ?? view.ailment)]).toEqual([
      [],
      undefined,
      undefined,
    ]);
  });
});
