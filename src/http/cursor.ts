import type { z } from 'zod';
import { malformed } from './problem.ts';

const VERSION = 1;

/** `scope` names the listing, so that a cursor from another is refused rather than skipping items. */
export function writeCursor(scope: string, position: unknown): string {
  return Buffer.from(JSON.stringify([VERSION, scope, position])).toString('base64url');
}

export function readCursor<T>(cursor: string | undefined, scope: string, shape: z.ZodType<T>): T | undefined {
  if (!cursor) return undefined;
  try {
    const [version, given, position] = JSON.parse(Buffer.from(cursor, 'base64url').toString());
    if (version === VERSION && given === scope) return shape.parse(position);
  } catch {}
  throw malformed('cursor', "is not one that this listing gave. Pass the last page's `next` as it is");
}
