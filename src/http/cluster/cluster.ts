import type { Binary } from '../../codecs/binary.ts';
import type { ProcessorNode } from '../../dsl/graph.ts';
import { partitionCount, partitionOfKey } from '../../runtime/committed-state.ts';
import type { Instance } from '../../runtime/instance.ts';
import type { Plan, TaskSpec } from '../../runtime/plan/plan.ts';
import { obstacleOf } from '../health.ts';
import { Problem, unavailable } from '../problem.ts';
import { TOKEN_VARIABLE } from '../token.ts';
import { COMMAND_DEADLINE_MS, READ_DEADLINE_MS } from './deadline.ts';
import { forward } from './forward.ts';
import { answerHere, type Inquiry, type Question } from './question.ts';
import { type Peer, Roster } from './roster.ts';

/** Where a question goes: to the task that holds a key, or to one by its number. */
export type Destination = Binary | number;

/** The whole application, as one instance sees it. An answer is the owners' own and complete, or else a 503. */
export class Cluster {
  readonly instance: Instance;
  readonly token: string | undefined;
  readonly roster: Roster;

  constructor(instance: Instance, token: string | undefined) {
    this.instance = instance;
    this.token = token || undefined;
    this.roster = new Roster(instance);
  }

  get plan(): Plan {
    const { plan, stopping } = this.instance;
    if (!plan || stopping) throw unavailable(obstacleOf(this.instance) as string);
    return plan;
  }

  async askOne<Args, Answer>(
    question: Question<Args, Answer>,
    node: ProcessorNode,
    destination: Destination,
    args: Args,
  ): Promise<Answer> {
    return (await this.ask(question, node, [[destination, args]]))[0];
  }

  /** Gives the answers by partition. */
  askAll<Args, Answer>(question: Question<Args, Answer>, node: ProcessorNode, args: Args): Promise<Answer[]> {
    const length = partitionCount(this.plan, node);
    return this.ask(
      question,
      node,
      Array.from({ length }, (_, partition) => [partition, args]),
    );
  }

  /** Makes one call to each owner, and gives the answers in the order of `requests`. */
  async ask<Args, Answer>(
    question: Question<Args, Answer>,
    node: ProcessorNode,
    requests: readonly (readonly [Destination, Args])[],
  ): Promise<Answer[]> {
    this.permit(question);
    const { plan, instance } = this;
    const asks = requests.map(([to, args]) => ({
      partition: typeof to === 'number' ? to : partitionOfKey(plan, node, to),
      args,
    }));
    const inquiry = { question, node, partitions: partitionCount(plan, node), asks };
    const runs = (tasks: readonly TaskSpec[], partition: number): boolean =>
      tasks.some((task) => task.partition === partition && task.part.stateful.some((owner) => owner.node === node));
    const own = instance.tenure?.specs ?? [];
    if (asks.every(({ partition }) => runs(own, partition))) return answerHere(instance, inquiry);

    try {
      const { peers } = await this.roster.members(plan);
      const owners = asks.map(({ partition }) => peers.find(({ tasks }) => runs(tasks, partition)));
      const answers: Answer[] = [];
      await Promise.all(
        [...new Set(owners)].map(async (owner) => {
          const places = [...owners.keys()].filter((at) => owners[at] === owner);
          const given = await this.#put(owner, { ...inquiry, asks: places.map((at) => asks[at]) });
          for (const [i, at] of places.entries()) answers[at] = given[i];
        }),
      );
      return answers;
    } catch (error) {
      this.roster.doubt();
      throw error;
    }
  }

  permit({ isCommand }: Pick<Question, 'isCommand'>): void {
    if (!isCommand || this.token) return;
    throw new Problem(403, `This changes state, so it needs a token. Set ${TOKEN_VARIABLE} on every instance.`);
  }

  isSelf({ instanceId }: Pick<Peer, 'instanceId'>): boolean {
    return instanceId === this.instance.env.directory.instanceId;
  }

  async #put<Args, Answer>(owner: Peer | undefined, inquiry: Inquiry<Args, Answer>): Promise<Answer[]> {
    if (!owner) throw unavailable('Tasks are being assigned.');
    if (this.isSelf(owner)) return answerHere(this.instance, inquiry);
    const { question, node, partitions, asks } = inquiry;
    return forward(owner, {
      name: question.name,
      body: { operator: node.name, partitions, asks },
      token: this.token,
      deadlineMs: question.isCommand ? COMMAND_DEADLINE_MS : READ_DEADLINE_MS,
    });
  }
}
