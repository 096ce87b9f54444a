import fc from 'fast-check';
import { expect, it } from 'vitest';
import { transactionHead } from '../../../src/cdc/assembly/render.ts';
import { databaseOf } from '../../../src/cdc/dialects/debezium/databases.ts';
import { debeziumJson } from '../../../src/cdc/index.ts';
import { Span } from '../../../src/codecs/json-scan/span.ts';
import { envelope, recordOf } from './records.ts';

const check = (property) => fc.assert(property, { seed: 1, numRuns: 300 });

it("Postgres's ids and positions are read from bytes as they would be from text", () => {
  const postgres = databaseOf('postgresql');
  const position = fc.oneof(fc.bigInt({ min: 0n, max: 2n ** 64n }), fc.bigInt({ min: 995n, max: 1005n }));
  check(
    fc.property(fc.nat(), position, position, (xid, lsn, previous) => {
      const id = Span.of(`"${xid}:${lsn}"`);
      const sequence = Span.of(JSON.stringify(JSON.stringify([String(previous), String(lsn)])));
      expect([postgres.transactionId(id), postgres.position(id)]).toEqual([String(xid), String(lsn)]);
      expect(postgres.commitsAfter(id, Span.of(String(lsn)), sequence)).toBe(
        String([lsn, previous][Number(previous > lsn)]),
      );
    }),
  );
});

it("a transaction's head is what JSON.stringify would write", () => {
  const id = fc.oneof(fc.string({ unit: 'binary-ascii' }), fc.string({ unit: 'grapheme' }), fc.nat().map(String));
  check(
    fc.property(id, fc.option(id), fc.maxSafeNat(), (transactionId, position, time) => {
      const committedAt = time % 8.64e15;
      const expected = { id: transactionId, position, committedAt: new Date(committedAt) };
      expect(`${transactionHead({ transactionId, position, committedAt })}}`).toBe(JSON.stringify(expected));
    }),
  );
});

it('a table is known again by its layout only until another shares that layout', () => {
  const name = fc.constantFrom('a', 'a', 'a', 'a', 'b');
  check(
    fc.property(fc.array(fc.tuple(name, name), { minLength: 6 }), (tables) => {
      const { decode } = debeziumJson();
      const read = ([schema, table]) => decode(recordOf(envelope({}, { schema, table })).value).table;
      expect(tables.map(read)).toEqual(tables.map((parts) => parts.join('.')));
    }),
  );
});
