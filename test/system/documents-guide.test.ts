import { expect, inject, onTestFinished, test } from 'vitest';
import { startOpenSearch } from '../../scripts/servers/opensearch.ts';
import { startPostgres } from '../../scripts/servers/postgres.ts';
import { walkThrough } from './support/walkthrough.ts';

test('the guide to documents works as it is written', { timeout: 480_000 }, async () => {
  const [postgres, search] = await Promise.all([startPostgres(), startOpenSearch()]);
  onTestFinished(() => postgres.remove());
  onTestFinished(() => search.remove());
  const database = await postgres.createDatabase('billing');
  const variables = {
    DATABASE_URL: database.url,
    BROKERS: inject('brokers').join(),
    SEARCH: search.url,
    PATH: `${postgres.bin}:${process.env.PATH}`,
  };
  const guide = await walkThrough('docs/documents.md', variables, ['view.ts', 'rows.ts']);
  expect(guide.lastShown).toContain('"_id":"15"');
  await guide.stop();

  expect(await database.sql('SELECT count(*) FROM pg_replication_slots')).toBe('1');
  await guide.shell('npx --no-install tailrace reset topology.ts --brokers "$BROKERS" --yes');
  expect(await database.sql('SELECT count(*) FROM pg_replication_slots')).toBe('0');
});
