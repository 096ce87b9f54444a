import { defineTopology, json, keyedSource, setting, text, to, topic } from 'tailrace';
import { lookupJoin, table } from 'tailrace/operators';

const settings = {
  clicks: setting.text('Clicks, keyed by user.'),
  users: setting.text('The table of users.'),
  output: setting.text('The topic for joined clicks.'),
};

export default defineTopology({ name: 'lookup-join', settings }, ({ clicks, users, output }) => [
  keyedSource(topic(clicks, { key: text, value: json<{ id: number; page: string }>() })).pipe(
    lookupJoin(table(topic(users, { key: text, value: json<{ city: string }>() })), {
      name: 'users',
      join: ({ id, page }, { city }) => ({ id, page, city }),
    }),
    to(topic(output, { key: text, value: json() })),
  ),
]);
