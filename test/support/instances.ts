import type { Instance } from '../../src/runtime/instance.ts';

/** The ids of the tasks for which an instance answers queries. */
export function served({ view }: Instance) {
  return view.tasks().flatMap(({ id, inputs }) => (inputs ? [id] : []));
}

export function inputsOf({ member }: Instance) {
  return member?.tasks.execution?.tasks.inputs ?? [];
}
