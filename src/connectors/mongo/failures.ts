import { MongoServerError, type WriteError } from 'mongodb';
import { TailraceError } from '../../index.ts';

export const DUPLICATE_KEY = 11_000;
const INVALID_NAMESPACE = 73;
/** Unauthorized, AuthenticationFailed, and Atlas's own code for both. */
const ACCESS_CODES = [13, 18, 8000];
/** The server's codes that blame the document: its values, names, depth, size, validation or index keys. */
const DOCUMENT_CODES = [
  2,
  9,
  14,
  15,
  22,
  52,
  53,
  55,
  56,
  57,
  66,
  121,
  171,
  10_334,
  DUPLICATE_KEY,
  16_755,
  17_280,
  17_419,
  17_420,
];

/** A guarded upsert that finds a newer document tries to insert beside it, and so collides with its `_id`. */
export function foundNewer({ code, errmsg = '' }: WriteError): boolean {
  return code === DUPLICATE_KEY && /^[^{]* index: _id_ /.test(errmsg);
}

export function blamesDocument({ code }: WriteError): boolean {
  return DOCUMENT_CODES.includes(code);
}

/** Turns what no retry can mend into an error that stops the application. */
export function explain(error: unknown): never {
  if (!(error instanceof MongoServerError)) throw error;
  if (error.code === INVALID_NAMESPACE) throw invalidTarget();
  if (!ACCESS_CODES.includes(Number(error.code))) throw error;
  const fix = 'Check the user and password in the URI, and that the user has readWrite on the database.';
  throw new TailraceError('ACCESS_DENIED', `MongoDB refused access (${error.codeName ?? error.code}). ${fix}`);
}

/** The driver's own message may quote the URI, and so its password. */
export function invalidTarget(): TailraceError {
  return new TailraceError(
    'INVALID_SETTING',
    'The MongoDB URI, database or collection is not valid. The URI has the form mongodb://user:password@host:port/?options, ' +
      "with special characters percent-encoded. A database's name has no '.', '/', '$' or space.",
  );
}
