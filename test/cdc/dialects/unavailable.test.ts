import { expect, it } from 'vitest';
import { PLACEHOLDER, withoutPlaceholders } from '../../../src/cdc/dialects/debezium/unavailable.ts';
import { Span } from '../../../src/codecs/json-scan/span.ts';

const bytes = Buffer.from(PLACEHOLDER);
const spellings = [PLACEHOLDER, bytes.toString('base64'), bytes.toString('hex'), [PLACEHOLDER], [...bytes]].map(
  (form) => JSON.stringify(form),
);

it.each([...spellings, `"\\u005f${PLACEHOLDER.slice(1)}"`])(
  'the search by words finds %s at every alignment',
  (spelling) => {
    for (let padding = 0; padding < 9; padding++) {
      const before = `"é${'#'.repeat(padding)}":"${PLACEHOLDER.slice(1)}"`;
      expect(withoutPlaceholders(Span.of(`{${before}}`))).toBeNull();
      const known = withoutPlaceholders(Span.of(`{${before},"doc":${spelling}}`));
      expect([known?.unavailable, known?.image.raw()]).toEqual([['doc'], `{${before}}`]);
    }
  },
);
