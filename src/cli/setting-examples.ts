import process from 'node:process';
import { settingName, settingText } from '../dsl/settings.ts';
import type { Topology } from '../dsl/topology.ts';

/** Fills in the required settings that were not given. */
export function withExamples(topology: Topology, set: Readonly<Record<string, string>>): Record<string, string> {
  const examples = Object.entries(topology.settings ?? {}).flatMap(([field, spec]) =>
    (spec.optional && spec.example === undefined) || settingText(field, spec, set, process.env) !== undefined
      ? []
      : [[settingName(field), spec.example]],
  );
  return { ...set, ...Object.fromEntries(examples) };
}
