import type { Observable } from 'rxjs';
import { defineTopology, integer, json, keyBy, process, source, text, to, topic, valueState } from '../../src/index.ts';

export const words = () => source(topic('in', { value: text }));
export const out = (name = 'out') => to(topic(name, { value: json(), partitions: 1 }));
export const byInitial = (name = 'by-initial') => keyBy(name, (word: string) => word[0]);

export const counting = <K, V>(name = 'count', store = 'counts') =>
  process<K, V, { counts: ReturnType<typeof valueState<number>> }, number>({
    name,
    state: { counts: valueState(integer, { name: store }) },
    onValue(_, { state, emit }) {
      const count = (state.counts.get() ?? 0) + 1;
      state.counts.set(count);
      emit(count);
    },
  });

export const app = (build: () => Observable<unknown>[], deadLetters?: string) =>
  defineTopology({ name: 'app', deadLetters: () => deadLetters }, build);

export const wordCount = app(() => [words().pipe(byInitial(), counting(), out())]);
