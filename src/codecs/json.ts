import type { StandardSchemaV1 } from '@standard-schema/spec';
import { textual } from './basic.ts';
import type { Codec } from './codec.ts';
import { parseExact, stringifyExact } from './exact-json.ts';

const UNCHECKED: Codec<unknown> = textual<unknown>(stringifyExact, parseExact);

function describeIssue({ message, path = [] }: StandardSchemaV1.Issue): string {
  const place = path.map((step) => String(typeof step === 'object' ? step.key : step)).join('.');
  return place ? `${place}: ${message}` : message;
}

/**
 * JSON, with integers beyond 2^53 as bigints. Given a Standard Schema (zod, valibot, ArkType), the type comes from
 * it, and a record that it rejects is unreadable.
 *
 * @example
 * const trusted = topic('clicks', { value: json<Click>() });
 * const checked = topic('users', { value: json(z.object({ id: z.number(), name: z.string() })) });
 */
export function json<T>(schema?: StandardSchemaV1<unknown, T>): Codec<T> {
  if (!schema) return UNCHECKED as Codec<T>;
  return textual<T>(stringifyExact, (text) => {
    const result = schema['~standard'].validate(parseExact(text));
    if (result instanceof Promise) throw new TypeError('The schema validates asynchronously, which a codec cannot.');
    if (result.issues) throw new Error(result.issues.map(describeIssue).join('; '));
    return result.value;
  });
}
