import { map, merge, partition } from 'rxjs';
import { defineTopology, json, nullable, setting, text, to, topic, withHeaders } from 'tailrace';
import { assembleDocuments } from 'tailrace/cdc';
import { inputOf, inputSettings } from './documents/input.ts';
import { sinkSettings, toSinks } from './documents/sinks.ts';
import { readView } from './documents/view-file.ts';

/** The most that a view builds. A sink may take what is too large for the topic. */
const MAX_BYTES = 8_000_000;

const settings = {
  view: setting.custom(readView, 'The JSON file of the view.', { example: '{"table":"public.orders"}' }),
  output: setting.text('The topic for the documents.', { default: 'documents' }),
  versions: setting.choice(['latest', 'all'], 'Whether versions may be passed over under load.', { default: 'latest' }),
  maxBytes: setting.integer('The size of the largest record that the topic takes.', { default: '1000000' }),
  acceptGaps: setting.integer('How many quarantined transactions to go on without.', { default: '0' }),
  ...inputSettings,
  ...sinkSettings,
};

/** A nested document for each row of a table, always as the database held it after a commit. */
export default defineTopology({ name: 'documents', settings }, (given) => {
  const { view, output, versions, maxBytes, acceptGaps } = given;
  const audit = `${output}.audit`;
  const { capture, cdc } = inputOf(given, view, output);
  const documents = assembleDocuments(view, { ...cdc, audit, versions, acceptGaps, maxBytes: MAX_BYTES });

  const [fitting, oversized] = partition(documents, ({ json }) => Buffer.byteLength(json ?? '') <= maxBytes);
  const detail =
    `The document is over ${maxBytes} bytes, so the topic keeps any earlier one. ` +
    "To let its next version through, raise 'max-bytes' and the topic's max.message.bytes.";
  const tooLarge = oversized.pipe(map(({ key, transaction: id }) => ({ reason: 'oversized', detail, id, key })));
  return [
    ...capture,
    fitting.pipe(
      withHeaders(({ transaction }) => (transaction === null ? [] : [['transaction', transaction]])),
      map((document) => document.withValue(document.json)),
      to(topic(output, { value: nullable(text), partitions: 1 })),
    ),
    merge(tooLarge, toSinks(documents, given)).pipe(to(topic(audit, { value: json(), partitions: 1 }))),
  ];
});
