import type { Binary } from '../../codecs/binary.ts';
import { type ProcessorNode, storedNameOf } from '../../dsl/graph.ts';
import { groupBy } from '../../group-by.ts';
import { type InstanceView, type Peer, type Plan, partitionCount, partitionOfKey } from '../../runtime/index.ts';
import { Problem, unavailable } from '../problem.ts';
import { TOKEN_VARIABLE } from '../token.ts';
import { COMMAND_DEADLINE_MS, inTime, OWNER_PATIENCE_MS, READ_DEADLINE_MS } from './deadline.ts';
import { forward } from './forward.ts';
import { answerHere, type Inquiry, type Question } from './question.ts';
import { RosterCache } from './roster.ts';

/** Where a question goes: to the task that holds a key, or to one by its number. */
export type Destination = Binary | number;

export interface Freshness {
  /** Whether a standby may answer while a task's owner is away. */
  readonly stale?: boolean;
}

/** The whole application, as one instance sees it. An answer is complete, and the owners' own unless asked otherwise, or else a 503. */
export class Cluster {
  readonly instance: InstanceView;
  readonly token: string | undefined;
  readonly roster: RosterCache;

  constructor(instance: InstanceView, token: string | undefined) {
    this.instance = instance;
    this.token = token || undefined;
    this.roster = new RosterCache(instance);
  }

  /** An instance that is stopping answers for as long as it hands its tasks over. */
  get plan(): Plan {
    const { plan, stopping, assigned } = this.instance;
    if (!plan || (stopping && !assigned)) throw unavailable(this.instance.obstacle as string);
    return plan;
  }

  async askOne<Args, Answer>(
    question: Question<Args, Answer>,
    node: ProcessorNode,
    destination: Destination,
    args: Args,
    freshness?: Freshness,
  ): Promise<Answer> {
    return (await this.ask(question, node, [[destination, args]], freshness))[0];
  }

  /** Gives the answers by partition. */
  askAll<Args, Answer>(
    question: Question<Args, Answer>,
    node: ProcessorNode,
    args: Args,
    freshness?: Freshness,
  ): Promise<Answer[]> {
    const length = partitionCount(this.plan, node);
    return this.ask(
      question,
      node,
      Array.from({ length }, (_, partition) => [partition, args]),
      freshness,
    );
  }

  /** Makes one call to each owner, and gives the answers in the order of `requests`. */
  async ask<Args, Answer>(
    question: Question<Args, Answer>,
    node: ProcessorNode,
    requests: readonly (readonly [Destination, Args])[],
    { stale }: Freshness = {},
  ): Promise<Answer[]> {
    this.permit(question);
    const { plan, instance } = this;
    const asks = requests.map(([to, args]) => ({
      partition: typeof to === 'number' ? to : partitionOfKey(plan, node, to),
      args,
    }));
    const inquiry = { question, node, partitions: partitionCount(plan, node), asks, stale };
    if (asks.every(({ partition }) => instance.state(node, partition))) return answerHere(instance, inquiry);

    try {
      const { peers } = await this.roster.members(plan);
      const routes = asks.map(({ partition }) => this.#routeTo(peers, node, partition, stale));
      const answers: Answer[] = [];
      await Promise.all(
        groupBy(asks.keys(), (at) => routes[at].map(({ instanceId }) => instanceId).join()).map(async ([, places]) => {
          const given = await this.#put(routes[places[0]], { ...inquiry, asks: places.map((at) => asks[at]) });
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
    return instanceId === this.instance.id;
  }

  /** Whom to ask about a task, in turn. */
  #routeTo(peers: readonly Peer[], node: ProcessorNode, partition: number, stale: boolean | undefined): Peer[] {
    const owners = this.instance.holders(peers, 'active', node, partition);
    const standbys = stale ? this.instance.holders(peers, 'standby', node, partition) : [];
    return [...owners, ...standbys.sort((a, b) => Number(this.isSelf(b)) - Number(this.isSelf(a)))];
  }

  /** Asks the first on a route, and the rest too if that one refuses or is slow. The first answer counts. */
  async #put<Args, Answer>([peer, ...rest]: readonly Peer[], inquiry: Inquiry<Args, Answer>): Promise<Answer[]> {
    if (!peer) throw unavailable('Tasks are being assigned.');
    const first = this.#putTo(peer, inquiry);
    if (rest.length === 0) return first;
    return inTime(first, 'The owner is slow.', OWNER_PATIENCE_MS).catch((error) => {
      if (!(error instanceof Problem && error.status === 503)) throw error;
      return Promise.any([first, this.#put(rest, inquiry)]).catch(() => first);
    });
  }

  #putTo<Args, Answer>(peer: Peer, inquiry: Inquiry<Args, Answer>): Promise<Answer[]> {
    if (this.isSelf(peer)) return answerHere(this.instance, inquiry);
    const { question, node, partitions, asks, stale } = inquiry;
    return forward(peer, {
      name: question.name,
      body: { operator: storedNameOf(node), partitions, asks, stale },
      token: this.token,
      deadlineMs: question.isCommand ? COMMAND_DEADLINE_MS : READ_DEADLINE_MS,
    });
  }
}
