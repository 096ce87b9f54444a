import type { z } from 'zod';
import { NotReady } from '../../codecs/codec.ts';
import type { ProcessorNode } from '../../dsl/graph.ts';
import { type CommittedState, committedState, partitionCount } from '../../runtime/committed-state.ts';
import type { Instance } from '../../runtime/instance.ts';
import type { Tenure } from '../../runtime/tasks/task-manager.ts';
import { obstacleOf } from '../health.ts';
import { unavailable } from '../problem.ts';
import { inTime } from './deadline.ts';

/** Something that only a task's owner can answer. Arguments and answer are plain JSON, since they may travel. */
export interface Question<Args = unknown, Answer = unknown> {
  readonly name: string;
  readonly args: z.ZodType<Args>;
  /** Whether it changes state, which takes a token and a commit. */
  readonly isCommand?: boolean;
  answer(state: CommittedState, args: Args, tenure: Tenure): Answer | Promise<Answer>;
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
}

const MOVING = 'The task that holds this is moving to another instance.';

/** Answers only if this instance owned the tasks from the first read to the last. */
export async function answerHere<Args, Answer>(instance: Instance, inquiry: Inquiry<Args, Answer>): Promise<Answer[]> {
  const { question: asked, node, partitions, asks } = inquiry;
  const tenure = instance.serving;
  if (!tenure) throw unavailable(obstacleOf(instance) ?? MOVING);
  if (partitions !== partitionCount(tenure.shop.plan, node)) throw unavailable('The number of partitions is changing.');
  try {
    const answers = await Promise.all(
      asks.map(async ({ partition, args }) => {
        const state = committedState(instance, node, partition);
        if (!state) throw unavailable(MOVING);
        return onceReady(() => asked.answer(state, args, tenure));
      }),
    );
    if (instance.serving === tenure) return answers;
  } catch (error) {
    if (instance.serving === tenure) throw error;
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
