import type { Span } from './span.ts';

/** Remembers what was made of a value's bytes, without decoding them to look it up. It forgets all when full. */
export class SpanCache<Value> {
  readonly #create: (span: Span) => Value;
  readonly #maxBytes: number;
  readonly #entries = new Map<number, { readonly key: Span; readonly value: Value }>();
  #last: { readonly span: Span; readonly value: Value } | undefined;
  #bytes = 0;

  constructor(maxBytes: number, create: (span: Span) => Value) {
    this.#maxBytes = maxBytes;
    this.#create = create;
  }

  get(span: Span): Value {
    if (!span.fixed) return this.#byBytes(span);
    if (this.#last?.span !== span) this.#last = { span, value: this.#byBytes(span) };
    return this.#last.value;
  }

  #byBytes(span: Span): Value {
    const hash = span.hash();
    const known = this.#entries.get(hash);
    if (known?.key.equals(span)) return known.value;

    const value = this.#create(span);
    this.#bytes += span.length;
    if (this.#bytes > this.#maxBytes) {
      this.#entries.clear();
      this.#bytes = span.length;
    }
    this.#entries.set(hash, { key: span.copy(), value });
    return value;
  }
}
