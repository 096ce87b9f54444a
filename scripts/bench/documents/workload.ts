import { fileURLToPath } from 'node:url';
import { isDeepStrictEqual } from 'node:util';
import { scanTopic } from '../../support/kcat.ts';
import { debeziumInput, inWords, type Workload } from '../workload.ts';
import { type History, TABLES } from './history.ts';
import { changesOf, emitCommit, emitSnapshot, MARKERS, topicOf } from './records.ts';

const VIEW = fileURLToPath(new URL('view.json', import.meta.url));
/** No document comes out until the whole snapshot has been read. */
const SILENT_MS_A_ROW = 0.1;

/** The snapshot, and then the commits that the history has so far. Its units are orders, and then transactions. */
export function documentsWorkload(history: History, prefix: string): Workload {
  const { customers, orders, items } = history.size;
  const rows = customers + orders * (1 + items);
  const records = history.commits.reduce((sum, commit) => sum + changesOf(history, commit).length + 2, rows);
  const input = debeziumInput(prefix, TABLES.map(topicOf), MARKERS);
  return {
    topology: 'documents',
    peer: ['DocumentsPeer', 'documents'],
    description: `${inWords(rows)} snapshot rows and ${inWords(history.commits.length)} transactions`,
    ...input,
    settings: { ...input.settings, view: VIEW },
    units: orders + history.commits.length,
    records,
    ordered: false,
    silentMs: rows * SILENT_MS_A_ROW,

    generate: (unit, emit) =>
      unit < orders ? emitSnapshot(history, unit, emit) : emitCommit(history, unit - orders, emit),

    async check(broker, output) {
      const isFinal = new Uint8Array(history.orders);
      const lastOffsets: number[] = [];
      const figures = { documents: 0, tornDocuments: 0 };
      await scanTopic([broker.address], output, ({ partition, offset, key, value }) => {
        const id = Number(/^\{"id":(\d+)\}$/.exec(String(key))?.[1]);
        if (!(id in isFinal)) throw new Error(`Order ${key} was never in the input.`);
        const held = history.documentsOf(id);
        const version = versionOf(value && String(value), held);
        isFinal[id] = Number(version === held.length - 1);
        figures.documents++;
        if (version < 0) figures.tornDocuments++;
        lastOffsets[partition] = offset;
      });
      const missing = isFinal.reduce((count, final) => count - final, history.orders);
      const verdict = { lastOffsets, figures };
      return missing > 0 ? { ...verdict, missing: `the final documents of ${inWords(missing)} orders` } : verdict;
    },
  };
}

/** Its last place among the documents that were held, or -1. The order of an object's members does not count. */
function versionOf(written: string | null, held: readonly (string | null)[]): number {
  const exact = held.lastIndexOf(written);
  if (exact >= 0 || written === null) return exact;
  const document = JSON.parse(written);
  return held.findLastIndex((text) => text !== null && isDeepStrictEqual(JSON.parse(text), document));
}

/** For tailrace, a torn document is wrong output. */
export function refuseTorn<Run extends { readonly tornDocuments?: number }>(run: Run): Run {
  if (run.tornDocuments === 0) return run;
  throw new Error(`It wrote ${run.tornDocuments} documents that the database never held.`);
}
