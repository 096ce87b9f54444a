import { bytes, defineTopology, json, keyedSource, setting, text, to, topic } from 'tailrace';
import { count, tumbling, type Windowed } from 'tailrace/operators';

const settings = { clicks: setting.text('Clicks, keyed by user.'), output: setting.text('The topic for counts.') };

export default defineTopology({ name: 'windowed-count', settings }, ({ clicks, output }) => [
  keyedSource(topic(clicks, { key: text, value: bytes })).pipe(
    count({ name: 'clicks', window: tumbling({ size: '1m', grace: '10s' }) }),
    to(topic(output, { key: text, value: json<Windowed<number>>() })),
  ),
]);
