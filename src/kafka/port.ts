import type { Logger } from '../logger.ts';
import type { RecordBatch } from './records/batch.ts';

/**
 * All that the runtime asks of Kafka. Every driver passes the suite in test/kafka/conformance.ts.
 *
 * Once connected, a driver retries lost brokers, leaders and coordinators without end, until it is closed. What no
 * retry can mend surfaces as a TailraceError: ACCESS_DENIED, TOPIC_MISSING, RECORD_TOO_LARGE, CORRUPT_BATCH, or else
 * BROKER_REFUSED.
 */
export interface Driver {
  /** Whether its groups are eager whoever is in them. */
  readonly alwaysEager?: boolean;
  readonly admin: Admin;
  createReader(onChange: () => void): Reader;
  /** Fences any earlier producer with this id, and resolves once that one's open transaction has ended. */
  createProducer(transactionalId: string): Promise<Producer>;
  /** Starts joining and returns at once. */
  joinGroup(options: GroupOptions): Membership;
  /** Releases everything that the driver made, without waiting for a broker. Pending calls reject. */
  close(): Promise<void>;
}

/** Rejects within seconds, with BROKER_UNREACHABLE or ACCESS_DENIED, if no broker answers. */
export type Connect = (options: ConnectOptions) => Promise<Driver>;

export interface ConnectOptions {
  /** Each as `host:port`. */
  readonly brokers: readonly string[];
  /** Properties with librdkafka's names. One that the driver cannot honour is INVALID_CLIENT_CONFIG. */
  readonly clientConfig?: Readonly<Record<string, string>>;
  /** Gives a current token for SASL OAUTHBEARER. */
  readonly oauthToken?: () => Promise<OAuthToken>;
  readonly logger: Logger;
}

export interface OAuthToken {
  readonly token: string;
  /** In milliseconds since the epoch. */
  readonly expiresAt: number;
}

export interface TopicPartition {
  readonly topic: string;
  readonly partition: number;
}

export interface PartitionOffset extends TopicPartition {
  readonly offset: number;
}

export interface CommittedOffset extends PartitionOffset {
  /** Empty when none was given. */
  readonly metadata: string;
}

export interface TopicInfo {
  readonly name: string;
  /** Changes when the topic is deleted and created again. The same text on every driver: Kafka's own base64url. */
  readonly id: string;
  readonly partitions: number;
}

export interface NewTopic {
  readonly name: string;
  readonly partitions: number;
  readonly config: Readonly<Record<string, string>>;
}

export interface GroupMember {
  readonly clientId: string;
  readonly partitions: readonly TopicPartition[];
}

export interface GroupDescription {
  /** False in mid-rebalance, when members' partitions mean nothing. An empty or unknown group is stable. */
  readonly stable: boolean;
  readonly members: readonly GroupMember[];
}

/** Results that answer a list come in that list's order. */
export interface Admin {
  listTopics(): Promise<string[]>;
  /** Gives undefined for a topic that does not exist, and never creates one. */
  describeTopics(names: readonly string[]): Promise<(TopicInfo | undefined)[]>;
  topicConfig(name: string): Promise<Record<string, string>>;
  /** Uses the cluster's replication factor, accepts topics that already exist, and resolves once all are usable. */
  createTopics(topics: readonly NewTopic[]): Promise<void>;
  /** Raises the partition count, unless it is that high already. */
  growTopic(name: string, partitions: number): Promise<void>;
  deleteTopics(names: readonly string[]): Promise<void>;
  /** `end` is the high watermark, which may lie beyond an open transaction. */
  listOffsets(partitions: readonly TopicPartition[], which: 'start' | 'end'): Promise<number[]>;
  deleteRecords(below: readonly PartitionOffset[]): Promise<void>;
  /** `stable` waits for transactions with pending offsets to end; `latest` answers at once with the last committed. */
  committedOffsets(
    groupId: string,
    partitions: readonly TopicPartition[],
    which: 'stable' | 'latest',
  ): Promise<(CommittedOffset | undefined)[]>;
  describeGroup(groupId: string): Promise<GroupDescription>;
  /** Deletes an empty group with its offsets. An unknown group is no error. */
  deleteGroup(groupId: string): Promise<void>;
}

/** Reads committed records ahead of its caller. It calls `onChange` when a feed has something new to take. */
export interface Reader {
  /** At most one feed of a reader is open on a partition. */
  open(from: PartitionOffset): Feed;
  close(): Promise<void>;
}

/** One partition, in order. It holds a bounded number of bytes, and fetches more as they are taken. */
export interface Feed {
  /**
   * The next chunk, or undefined if none is waiting. A first chunk always comes, even from an empty partition, and then
   * one whenever the position or `atEnd` changes. Throws, after the chunks before it, what ended the feed:
   * OFFSET_OUT_OF_RANGE, for one.
   */
  take(): Chunk | undefined;
  close(): void;
}

export interface Chunk {
  /**
   * Without aborted or control batches. The first may hold records from before the feed's position, which the caller
   * skips. Iterate once: batches are checked and decompressed on the way, which may throw CORRUPT_BATCH.
   */
  readonly batches: Iterable<RecordBatch>;
  /** The position after this chunk, beyond any markers, aborted records and gaps. */
  readonly nextOffset: number;
  /** Whether nothing more was readable when the chunk was fetched. */
  readonly atEnd: boolean;
}

export interface PartitionWrite extends TopicPartition {
  /** Not empty. Each is one Kafka batch; the caller keeps it within the topic's size limit. */
  readonly batches: readonly RecordBatch[];
}

/**
 * Writes transactions, one call at a time. The first `send` or `sendOffsets` begins one.
 *
 * There is no abort. After any rejection the producer is spent and the transaction's outcome is unknown: the caller
 * closes it and creates another with the same id, which settles the matter. Whatever a fresh producer could get past
 * (fencing, an old generation, a lost reply, a timeout) rejects with TRANSACTION_INTERRUPTED.
 */
export interface Producer {
  /** Takes at most one write for a partition. Resolves, for each write, to the offset after its last record. */
  send(writes: readonly PartitionWrite[]): Promise<number[]>;
  /** With a null generation, the group must have no members. */
  sendOffsets(groupId: string, offsets: readonly CommittedOffset[], generation: Generation | null): Promise<void>;
  commit(): Promise<void>;
  /** Leaves an open transaction as it is. */
  close(): Promise<void>;
}

/**
 * A driver's own proof of membership, from an assignment until the next `onRevoke`. Offsets are refused under an old one.
 * It outlasts cooperative rebalances: offsets that meet one wait for it to end.
 */
export type Generation = object;

/** What the leader gives one member. */
export interface Share {
  readonly partitions: readonly TopicPartition[];
  /**
   * Makes the assignment cooperative: the leader has given nobody what another member said it holds. A leader gives it
   * to all members or to none. Not empty.
   */
  readonly userData?: Buffer;
}

export interface Assignment extends Share {
  readonly generation: Generation;
}

export interface Candidate {
  readonly memberId: string;
  readonly userData: Buffer;
}

/** Only from one cooperative assignment to the next does a member go without `onRevoke`. */
export interface GroupOptions {
  readonly groupId: string;
  /** What `describeGroup` shows for this member. Printable ASCII. */
  readonly clientId: string;
  readonly topics: readonly string[];
  readonly sessionTimeoutMs: number;
  /** Asked for before each join, after any `onRevoke`, and handed to the leader's `assign`. */
  userData(): Buffer;
  /** Runs on the leader. A driver without custom assignors uses Kafka's `range` instead, which is eager. */
  assign(candidates: readonly Candidate[]): Map<string, Share>;
  onAssign(assignment: Assignment): void;
  /**
   * The member has to give up everything. The group waits for this, and heartbeats go on meanwhile, so it can still
   * commit, unless it was `lost`: others may have its partitions already. It never rejects.
   */
  onRevoke(lost: boolean): Promise<void>;
  /** The membership has ended for a reason that no retry can mend. */
  onError(error: Error): void;
}

export interface Membership {
  /**
   * Whether the coordinator confirmed the current assignment so recently that it cannot have evicted this member since.
   * It is worked out from the time at each call, so it is false in a process that wakes from a freeze.
   */
  holdsLease(): boolean;
  /** Starts a rebalance, unless one is under way. For a member with a cooperative assignment and new user data. */
  rejoin(): void;
  /** Leaves the group without calling `onRevoke`. Gives up after a few seconds if the coordinator is away. */
  leave(): Promise<void>;
}
