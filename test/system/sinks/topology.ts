import { defineTopology, json, setting, source, to, topic } from 'tailrace';
import { sinkSettings, toSinks } from '../../../topology/documents/sinks.ts';

const settings = { input: setting.text('Documents, as `documents` hands them to its sinks.'), ...sinkSettings };

export default defineTopology({ name: 'sinks', settings }, ({ input, ...sinks }) => [
  toSinks(source(topic(input, { value: json() })), sinks).pipe(
    to(topic(`${input}.audit`, { value: json(), partitions: 1 })),
  ),
]);
