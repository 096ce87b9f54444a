import type { Clock } from '../../clock.ts';
import type {
  Assignment,
  CommittedOffset,
  Generation,
  GroupDescription,
  GroupOptions,
  TopicPartition,
} from '../port.ts';

interface Member {
  readonly options: GroupOptions;
  partitions: readonly TopicPartition[];
  /** Set while the member waits for the others to join. */
  joining?: { userData: Buffer; held: Generation | undefined; resolve(assignment: Assignment): void };
  cancelEviction(): void;
}

export type Heartbeat = 'stable' | 'rebalancing' | 'evicted';

/** The coordinator's side of one consumer group. */
export class Group {
  readonly offsets: Map<string, CommittedOffset> = new Map();
  readonly #clock: Clock;
  readonly #members = new Map<string, Member>();
  /** The proofs that hold, with their holders. */
  #proofs = new Map<Generation, string>();
  #rebalancing = false;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** A member that has not given up its partitions brings the proof that it holds them under. */
  join(memberId: string, options: GroupOptions, held: Generation | undefined): Promise<Assignment> {
    return new Promise((resolve) => {
      this.#members.get(memberId)?.cancelEviction();
      const joining = { userData: options.userData(), held, resolve };
      this.#members.set(memberId, { options, partitions: [], joining, cancelEviction: () => {} });
      this.#rebalance();
    });
  }

  heartbeat(memberId: string): Heartbeat {
    const member = this.#members.get(memberId);
    if (!member) return 'evicted';
    if (!member.joining) this.#renew(memberId, member);
    return this.#rebalancing ? 'rebalancing' : 'stable';
  }

  leave(memberId: string): void {
    this.#members.get(memberId)?.cancelEviction();
    if (this.#members.delete(memberId)) this.#rebalance();
  }

  accepts(generation: Generation | null): boolean {
    if (generation === null) return this.#members.size === 0;
    const holder = this.#proofs.get(generation);
    return holder !== undefined && this.#members.has(holder);
  }

  describe(): GroupDescription {
    const members = [...this.#members.values()];
    return {
      stable: !this.#rebalancing,
      members: members.map(({ options, partitions }) => ({ clientId: options.clientId, partitions })),
    };
  }

  #renew(memberId: string, member: Member): void {
    member.cancelEviction();
    member.cancelEviction = this.#clock.after(member.options.sessionTimeoutMs, () => this.leave(memberId));
  }

  #rebalance(): void {
    const waiting = [...this.#members].flatMap(([memberId, member]) =>
      member.joining ? [{ memberId, member, ...member.joining }] : [],
    );
    this.#rebalancing = waiting.length < this.#members.size;
    if (this.#rebalancing || waiting.length === 0) return;

    const shares = waiting[0].member.options.assign(waiting.map(({ memberId, userData }) => ({ memberId, userData })));
    this.#proofs = new Map();
    for (const { memberId, member, held, resolve } of waiting) {
      const share = shares.get(memberId) ?? { partitions: [] };
      const generation = (share.userData && held) ?? {};
      this.#proofs.set(generation, memberId);
      member.partitions = share.partitions;
      member.joining = undefined;
      this.#renew(memberId, member);
      resolve({ ...share, generation });
    }
  }
}
