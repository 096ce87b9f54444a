import { type Binary, delimit, undelimit } from '../codecs/binary.ts';
import { TailraceError } from '../errors.ts';

// A changelog record's key is the format version, the table's name with its length, and the entry's key.
// Its value is the entry's, or null for a deletion.
const FORMAT_VERSION = 1;

export function changelogPrefix(table: string): Binary {
  return String.fromCharCode(FORMAT_VERSION) + delimit(table);
}

export function parseChangelogKey(record: Binary, topic: string): [table: string, key: Binary] {
  if (record.charCodeAt(0) !== FORMAT_VERSION) {
    const found = record === '' ? 'a record without a key' : `a record in format ${record.charCodeAt(0)}`;
    const problem = `The changelog ${topic} holds ${found}, and this tailrace reads format ${FORMAT_VERSION}.`;
    throw new TailraceError('UNSUPPORTED_FORMAT', `${problem} If a newer tailrace wrote it, upgrade.`);
  }
  const [table, end] = undelimit(record, 1);
  return [table, record.slice(end)];
}
