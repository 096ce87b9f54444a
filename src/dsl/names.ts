import { TailraceError } from '../errors.ts';

const KAFKA_NAME = /^(?!\.\.?$)[A-Za-z0-9._-]{1,249}$/;

/** Every name may end up in a topic's, so all follow Kafka's rule. */
export function checkedName(name: string, what: string): string {
  if (typeof name === 'string' && KAFKA_NAME.test(name)) return name;
  const rule = "Use up to 249 letters, digits, '.', '_' and '-'.";
  throw new TailraceError('INVALID_TOPOLOGY', `${JSON.stringify(name)} is not a valid name for ${what}. ${rule}`);
}

export function checkedPartitions(partitions: number | undefined, owner: string): number | undefined {
  if (partitions === undefined || (Number.isInteger(partitions) && partitions > 0)) return partitions;
  throw new TailraceError('INVALID_TOPOLOGY', `'${owner}' cannot have ${partitions} partitions. Give at least 1.`);
}
