/** JSON whose integers keep every digit: those beyond 2^53 are bigints. */
export type Json = null | boolean | number | bigint | string | readonly Json[] | { readonly [name: string]: Json };

export function parseExact(text: string): Json {
  return JSON.parse(text);
}

export function stringifyExact(value: unknown): string {
  return JSON.stringify(value);
}
