import { type SinkContext, TailraceError } from '../../index.ts';

export const FEEDS_FORMAT = 1;

/** The topics that have fed a target, oldest first. */
export interface Feeds {
  readonly format: number;
  readonly topicIds: readonly string[];
}

/** Where a target keeps its feeds. */
export interface FeedRegister {
  /** Starts a message, as in "The MongoDB collection shop.users". */
  readonly subject: string;
  read(): Promise<Feeds | undefined>;
  /** Whether the target has documents that a new feed could take back in time. */
  isWritten(): Promise<boolean>;
  /** Atomically adds the topic unless it is there, and gives the ids after that. */
  append(topicId: string): Promise<readonly string[]>;
}

/** The epoch under which a topic writes. Offsets of different topics say nothing about each other. */
export async function claimEpoch(
  register: FeedRegister,
  { topicId, logger }: Pick<SinkContext<unknown>, 'topicId' | 'logger'>,
  takeOver = false,
): Promise<number> {
  const { subject } = register;
  const known = await register.read();
  if (known && known.format !== FEEDS_FORMAT) {
    throw new TailraceError('UNSUPPORTED_FORMAT', `${subject} has guards in format ${known.format}. Upgrade tailrace.`);
  }
  if (known?.topicIds.at(-1) === topicId) return known.topicIds.length - 1;
  if (known?.topicIds.includes(topicId)) {
    throw new TailraceError('TABLE_MISMATCH', `${subject} has been taken over by another application. Stop this one.`);
  }

  // Another writer of the same topic may have claimed it, and written, since the first read.
  if ((await register.isWritten()) && (await register.read())?.topicIds.at(-1) !== topicId) {
    const problem = `${subject} was written by another application, or by this one before a reset or a savepoint.`;
    if (!takeOver) {
      const fix = 'Use another, drop this one, or have it written over with the setting take-over (takeOver in code).';
      throw new TailraceError(
        'TABLE_MISMATCH',
        `${problem} Its documents may be newer than what would be written now. ${fix}`,
      );
    }
    logger.warn({}, `${problem} Taking it over.`);
  }
  return (await register.append(topicId)).indexOf(topicId);
}
