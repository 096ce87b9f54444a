import { z } from 'zod';
import { NotReady } from '../../codecs/codec.ts';
import type { ProcessorNode } from '../../dsl/graph.ts';
import type { InstanceView, Plan } from '../../runtime/index.ts';
import { type CommittedState, partitionCount } from '../../runtime/index.ts';
import { unavailable } from '../problem.ts';
import { inTime } from './deadline.ts';

export const MAX_PAGE = 1000;

/** How many items a question may ask for: a page, and one that tells whether there is another. */
export const itemCount = z
  .int()
  .min(0)
  .max(MAX_PAGE + 1);

/** Something that only a task's owner, or a standby of it, can answer. Arguments and answer are plain JSON, since they may travel. */
export interface Question<Args = unknown, Answer = unknown> {
  readonly name: string;
  readonly args: z.ZodType<Args>;
  /** Whether it changes state, which takes a token and a commit. */
  readonly isCommand?: boolean;
  answer(state: CommittedState, args: Args, instance: InstanceView): Answer | Promise<Answer>;
}

export function question<Args, Answer>(spec: Question<Args, Answer>): Question<Args, Answer> {
  return spec;
}

export interface Ask<Args = unknown> {
  readonly partition: number;
  readonly args: Args;
}

/** A question for some tasks of one operator. */
export interface Inquiry<Args = unknown, Answer = unknown> {
  readonly question: Question<Args, Answer>;
  readonly node: ProcessorNode;
  /** How many partitions the asker took the operator to have when it placed the keys. */
  readonly partitions: number;
  readonly asks: readonly Ask<Args>[];
  /** Whether a standby may answer. */
  readonly stale?: boolean;
}

const MOVING = 'The task that holds this is moving to another instance.';

/** Answers only if this instance had the tasks' state from the first read to the last. */
export async function answerHere<Args, Answer>(
  instance: InstanceView,
  inquiry: Inquiry<Args, Answer>,
): Promise<Answer[]> {
  const { question: asked, node, partitions, asks, stale } = inquiry;
  const found = new Map<number, CommittedState>();
  for (const { partition } of asks) {
    const state =
      found.get(partition) ??
      instance.state(node, partition) ??
      (stale ? instance.standbyState(node, partition) : undefined);
    if (!state) throw unavailable(instance.obstacle ?? MOVING);
    found.set(partition, state);
  }
  if (partitions !== partitionCount(instance.plan as Plan, node))
    throw unavailable('The number of partitions is changing.');
  const stayed = (): boolean => [...found.values()].every(({ current }) => current);
  try {
    const answers = await Promise.all(
      asks.map(({ partition, args }) =>
        onceReady(() => asked.answer(found.get(partition) as CommittedState, args, instance)),
      ),
    );
    if (stayed()) return answers;
  } catch (error) {
    if (stayed()) throw error;
  }
  throw unavailable(MOVING);
}

/** A codec may have to fetch a schema first. */
export async function onceReady<T>(read: () => T | Promise<T>): Promise<T> {
  for (;;) {
    try {
      return await read();
    } catch (error) {
      if (!(error instanceof NotReady)) throw error;
      await inTime(error.ready, `A codec is ${error.message}.`);
    }
  }
}
