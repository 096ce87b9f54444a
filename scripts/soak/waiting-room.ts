import { randomBytes } from 'node:crypto';
import { map } from 'rxjs';
import { defineTopology, integer, keyBy, process, setting, source, text, to, topic, valueState } from 'tailrace';
import { inTimeOrder } from 'tailrace/operators';

const settings = { input: setting.text('Event times.'), output: setting.text('Counts.') };

/** Gives each event time a kilobyte, and has it wait for one that is a year later. Tells the count at every 1,024th. */
export default defineTopology({ name: 'waiting-room', settings }, ({ input, output }) => [
  source(topic(input, { value: text }), { timestamp: Number }).pipe(
    map((time) => `${time} ${randomBytes(768).toString('base64')}`),
    keyBy('together', () => 'all', { key: text, value: text }),
    inTimeOrder({ name: 'wait', grace: '365d' }),
    process({
      name: 'count',
      state: { count: valueState(integer) },
      emits: text,
      onValue(value, { state, emit }) {
        const count = (state.count.get() ?? 0) + 1;
        if (!value.startsWith(`${count} `)) throw new Error(`The value ${count} is out of place.`);
        state.count.set(count);
        if (count % 1024 === 0) emit(`${count} in order`);
      },
    }),
    to(topic(output, { key: text, value: text })),
  ),
]);
