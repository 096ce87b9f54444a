import type { Span } from './span.ts';

interface Entry<Value> {
  readonly key: Span;
  readonly value: Value;
}

/** Remembers what was made of a value's bytes, without decoding them to look it up. It forgets all when full. */
export class SpanCache<Value> {
  readonly #create: (span: Span) => Value;
  readonly #maxBytes: number;
  readonly #entries = new Map<number, Entry<Value>>();
  #last: { readonly span: Span; readonly value: Value } | undefined;
  #bytes = 0;

  constructor(maxBytes: number, create: (span: Span) => Value) {
    this.#maxBytes = maxBytes;
    this.#create = create;
  }

  get(span: Span): Value {
    if (!span.fixed) return this.#entryOf(span).value;
    if (this.#last?.span !== span) this.#last = { span, value: this.#entryOf(span).value };
    return this.#last.value;
  }

  #entryOf(span: Span): Entry<Value> {
    const hash = span.hash();
    const known = this.#entries.get(hash);
    if (known?.key.equals(span)) return known;

    const entry = { value: this.#create(span), key: span.copy() };
    this.#bytes += span.length;
    if (this.#bytes > this.#maxBytes) {
      this.#entries.clear();
      this.#bytes = span.length;
    }
    this.#entries.set(hash, entry);
    return entry;
  }
}
