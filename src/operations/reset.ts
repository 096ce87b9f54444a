import { existsSync } from 'node:fs';
import type { Source } from '../dsl/external-source.ts';
import { messageOf, TailraceError } from '../errors.ts';
import type { Driver } from '../kafka/port.ts';
import type { Layout } from '../runtime/index.ts';
import { findFootprint, settleFootprint } from './footprint.ts';

type ResetHook = NonNullable<Source<unknown, unknown>['reset']>;

/** One thing that a reset deletes. */
export interface Deletion {
  /** In words, one line for each item. */
  readonly items: readonly string[];
  run(): Promise<void>;
}

export interface ResetTarget {
  readonly appId: string;
  /** The application's own folder in the state directory. */
  readonly stateLocation: string;
  readonly hooks: readonly ResetHook[];
}

export function resetHooksOf({ nodes }: Layout): ResetHook[] {
  return nodes.flatMap((node) => (node.kind === 'source-connector' ? (node.source.reset ?? []) : []));
}

/**
 * Changes nothing, and gives the deletions in the order to run them. What may well refuse comes first. Topics go before
 * the group, since an application does not start on offsets whose changelogs are gone.
 */
export async function planReset(driver: Driver, { appId, stateLocation, hooks }: ResetTarget): Promise<Deletion[]> {
  const { internal, offsets } = await findFootprint(driver.admin, appId);
  const local: Deletion = {
    items: existsSync(stateLocation) ? [`the state directory ${stateLocation}`] : [],
    run: async () => (await import('../state/level-disk.ts')).LevelDisk.destroy(stateLocation),
  };
  const inKafka: Deletion = {
    items: [
      ...internal.map(({ name }) => `the topic ${name}`),
      ...(offsets.length > 0 ? [`the group ${appId}, with its offsets`] : []),
    ],
    async run() {
      await settleFootprint(driver, appId);
      await driver.admin.deleteTopics(internal.map(({ name }) => name));
      await driver.admin.deleteGroup(appId);
    },
  };
  return [local, ...hooks.map((hook) => external(hook, appId)), inKafka].filter(({ items }) => items.length > 0);
}

function external(hook: ResetHook, appId: string): Deletion {
  const item = hook.describe(appId);
  const explain = (cause: unknown): never => {
    if (cause instanceof TailraceError) throw cause;
    const message = `Could not delete ${item}: ${messageOf(cause)}. Nothing in Kafka was deleted; run reset again.`;
    throw new TailraceError('RESET_FAILED', message, { cause });
  };
  return { items: [item], run: () => hook.run(appId).catch(explain) };
}
