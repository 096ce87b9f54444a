import type { Node } from '../../dsl/graph.ts';
import { type SettingSpecs, type SettingsOf, settingName } from '../../dsl/settings.ts';
import { TailraceError } from '../../errors.ts';

/** Throws if what is read from a topic can lead to a write to that topic, and names the settings that say so. */
export function refuseLoops(nodes: readonly Node[], settings: SettingsOf<SettingSpecs>): void {
  const loop = nodes.find((node) => node.kind === 'output' && topicsBefore(node).includes(node.name));
  if (!loop) return;
  const names = Object.entries(settings)
    .filter(([, value]) => [value].flat().includes(loop.name))
    .map(([field]) => `'${settingName(field)}'`);
  throw new TailraceError(
    'INVALID_SETTING',
    `The topic ${loop.name} would be both read and written, so the application would feed on its own output. ` +
      `Change the setting ${names.join(' or ') || 'that names it'}.`,
  );
}

function topicsBefore(node: Node): string[] {
  const before = new Set(node.upstream);
  for (const { upstream } of before) for (const next of upstream) before.add(next);
  return [...before].flatMap(({ kind, name }) => (kind === 'source' ? [name] : []));
}
