import { map, type Observable } from 'rxjs';
import { textual } from '../../codecs/basic.ts';
import { parseExact } from '../../codecs/exact-json.ts';
import { json, type Keyed, keyBy, process, text, typeOf, valueState } from '../../index.ts';
import type { Document } from './document.ts';
import { type Output, outputCodec, type Progress, type Written } from './messages.ts';

/** A document is set as the text that it already is, and only queries read it. */
const SET_AS_TEXT = textual<unknown>(String, parseExact);

/** Many readers want only the text. */
const PARSED_WHEN_READ: PropertyDescriptor = {
  get(this: { json: string }): unknown {
    const value = parseExact(this.json);
    Object.defineProperty(this, 'value', { value });
    return value;
  },
};

/** Keys the documents by their roots, and keeps them for queries. One task does it, so they stay in commit order. */
export function storeDocuments<Key, Doc>(
  name: string,
  outputs: Observable<Keyed<string, Output>>,
): Observable<Document<Key, Doc>> {
  const rootOf = (output: Output): Key => (output.kind === 'progress' ? null : parseExact(output.key)) as Key;
  return outputs.pipe(
    map(({ value }) => value),
    keyBy(`${name}.by-root`, rootOf, { key: json<Key>(), value: outputCodec, partitions: 1 }),
    process({
      name: `${name}.store`,
      state: { document: valueState(SET_AS_TEXT, { name }), withheld: valueState(text, { name: `${name}.withheld` }) },
      shared: { progress: valueState<Progress>(undefined, { name: `${name}.progress` }) },
      emits: typeOf<Written>(),
      onValue(output, { state, shared, emit }) {
        if (output.kind === 'progress') return shared.progress.set(output.progress);
        if (output.kind === 'withheld')
          return output.why === null ? state.withheld.clear() : state.withheld.set(output.why);
        if (output.json === null) state.document.clear();
        else state.document.set(output.json);
        emit(output);
      },
    }),
    map((element) => {
      const { json, transaction, last } = element.value;
      const document = Object.assign(element.withValue<Doc | null>(null), { json, transaction, last });
      return json === null ? document : Object.defineProperty(document, 'value', PARSED_WHEN_READ);
    }),
  );
}
