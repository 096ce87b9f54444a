import { createHash } from 'node:crypto';
import { defineTopology, integer, keyBy, process, setting, source, text, to, topic, valueState } from 'tailrace';

const settings = { input: setting.text('Commands.'), output: setting.text('Reports.') };

/** A kilobyte that hardly compresses. */
const ballast = (key: string): string => createHash('shake128', { outputLength: 768 }).update(key).digest('base64');

/** `put N` stores a kilobyte under N, `check N` reads it back, and `report 0` tells how many were found right. */
export default defineTopology({ name: 'hoard', settings }, ({ input, output }) => [
  source(topic(input, { value: text })).pipe(
    keyBy('by-entry', (command) => command.split(' ')[1].padStart(9, '0'), { key: text }),
    process({
      name: 'keep',
      state: { entries: valueState(text) },
      emits: text,
      onValue(command, { key, state, emit }) {
        if (command.startsWith('put')) return state.entries.set(ballast(key));
        if (state.entries.get() !== ballast(key)) throw new Error(`The entry ${key} is wrong.`);
        emit(command);
      },
    }),
    keyBy('together', () => 'all', { key: text }),
    process({
      name: 'count',
      state: { checked: valueState(integer) },
      emits: text,
      onValue({ value }, { state, emit }) {
        if (value.startsWith('check')) state.checked.set((state.checked.get() ?? 0) + 1);
        else emit(`${state.checked.get()} checked`);
      },
    }),
    to(topic(output, { key: text, value: text })),
  ),
]);
