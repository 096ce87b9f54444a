import { checkedName } from '../../dsl/names.ts';
import { TailraceError } from '../../errors.ts';

const INFIX = '.tailrace.';
export const SHUFFLE_SUFFIX = '.shuffle';
export const CHANGELOG_SUFFIX = '.changelog';

export function checkedAppId(appId: string): string {
  checkedName(appId, 'an application');
  if (!`${appId}.`.includes(INFIX)) return appId;
  const why = "Its topics could be taken for another application's.";
  throw new TailraceError('INVALID_USAGE', `An application id cannot contain '.tailrace'. ${why}`);
}

/** Starts the name of every topic and transactional id that an application owns. */
export function internalPrefix(appId: string): string {
  return appId + INFIX;
}

export function shuffleTopic(appId: string, name: string): string {
  return checkedName(internalPrefix(appId) + name + SHUFFLE_SUFFIX, 'a shuffle topic');
}

export function changelogTopic(appId: string, operator: string): string {
  return checkedName(internalPrefix(appId) + operator + CHANGELOG_SUFFIX, 'a changelog topic');
}

/** Exists while a savepoint is being restored. */
export function restoreMarkerTopic(appId: string): string {
  return `${internalPrefix(appId)}restoring`;
}

export function transactionalId(appId: string, instanceId: string): string {
  return internalPrefix(appId) + instanceId;
}
