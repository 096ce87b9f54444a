import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { beforeAll, expect, test } from 'vitest';
import { type Database, startPostgres } from '../../../scripts/servers/postgres.ts';
import { ROOT } from '../../../scripts/support/paths.ts';
import { freePort } from '../../../scripts/support/ports.ts';
import { run } from '../../../scripts/support/process.ts';
import { parseExact } from '../../../src/codecs/exact-json.ts';
import { npm } from '../support/project.ts';
import { execTailrace, testDirectory } from '../support/tailrace.ts';
import { sqlFile } from './support.ts';

const PASSWORD = 'hunter2';
const HOSTILE = `'); process.exit(7); /* */ \`\${x}\` \\ "; --\n\x1b[2J\u2028`;

let database: Database;
let url: string;
beforeAll(async () => {
  const postgres = await startPostgres();
  database = await postgres.createDatabase('crm');
  await database.sql(`${sqlFile('every-type.sql')}${sqlFile('awkward.sql')}
    CREATE ROLE reader LOGIN PASSWORD '${PASSWORD}'; GRANT USAGE ON SCHEMA crm TO reader;
    GRANT SELECT ON crm.people TO reader; CREATE ROLE owner LOGIN SUPERUSER PASSWORD '${PASSWORD}';`);
  url = `postgres://owner:${PASSWORD}@127.0.0.1:${postgres.port}/crm`;
  return () => postgres.remove();
});

/** One that has its packages already, as links. */
function emptyProject() {
  const project = testDirectory();
  writeFileSync(join(project, 'package.json'), '{"type":"module","dependencies":{"tailrace":"*"}}');
  mkdirSync(join(project, 'node_modules'));
  symlinkSync(ROOT, join(project, 'node_modules/tailrace'));
  for (const name of ['rxjs', '@types', '.bin'])
    symlinkSync(join(ROOT, 'node_modules', name), join(project, 'node_modules', name));
  return project;
}

const init = (project: string, from: string, root: string) =>
  execTailrace(['init', project, '--from-postgres', from, '--root', root]);

test('the starter for an awkward schema compiles, passes its test, and gives documents of its own types', async () => {
  const project = emptyProject();
  const { code, stdout, stderr } = await init(project, url, 'deals');
  expect(code, stderr).toBe(0);
  expect(stdout).toContain('Left out crm.visits, under crm.deals. A view needs a key');
  expect(stdout).toContain('Left out crm.teams, under crm.deals. The foreign key has a generated column');
  expect(stdout).toContain('Left out crm.rates, under crm.deals. The types of rate and rate');
  expect(stdout).toContain('Check crm.tags, under crm.deal_tags. Postgres ignores trailing spaces');
  const files = readdirSync(project).filter((name) => name !== 'node_modules');
  const written = [stdout, stderr, ...files.map((name) => readFileSync(join(project, name), 'utf8'))].join();
  for (const forbidden of [PASSWORD, '\x1b', '\u2028']) expect(written).not.toContain(forbidden);

  const [tested, replayed] = await Promise.all([
    npm(project, 'test'),
    execTailrace(['replay', 'topology.ts'], { cwd: project, env: { DATABASE_URL: url } }),
  ]);
  expect(tested).toMatch(/pass 1/);
  expect(replayed.code, replayed.stderr).toBe(0);
  const documents = replayed.stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))
    .filter(({ topic }) => topic === 'deals.documents')
    .map(({ payload }) => parseExact(payload));
  expect(documents).toHaveLength(Number(await database.sql('SELECT count(*) FROM crm.deals')));
  const lin = { id: 2, name: 'Lin', team_id: null };
  expect(documents).toContainEqual({
    ...{ tenant: 1, id: 1, stage: 'open', past: ['open', null], seller_id: 1, buyer: 2, parent_id: null, rate: null },
    grid: JSON.parse('[[1,2],[3,null]]'),
    seller: { id: 1, name: 'Ada', team_id: 1, team: { id: 1, lead_id: 2, lead: lin } },
    buyer_people: { ...lin, team: null },
    parent: null,
    size_id: 3,
    size: { size: '3' },
    deals_by_parent: [expect.objectContaining({ id: 9007199254740993n, stage: 'it\'s "won"' })],
    tags: [{ code: 'hot' }],
    terms: null,
    people: [],
    [HOSTILE]: [JSON.parse('{"__proto__":1,"constructor":"c","a-b c":1,"1":1,"größe":"L"}')],
  });

  // A literal with a member that its type lacks does not compile either.
  writeFileSync(
    join(project, 'real.ts'),
    `import type { View } from 'tailrace/cdc';
    import type view from './view.ts';
    type Deal = typeof view extends View<infer _Row, infer Doc, infer _Key> ? Doc : never;
    const deals: Deal[] = ${inspect(documents, { depth: null, maxStringLength: null })};
    // @ts-expect-error
    deals[0].stage = 'lost';
    // @ts-expect-error
    const count: number | null | undefined = deals[0].terms?.kind?.i8;
    export const stage: 'open' | 'it\\'s "won"' = deals[0].stage;`,
  );
  await run(join(ROOT, 'node_modules/.bin/tsc'), [], { cwd: project });
});

test('a table that the user may not read is left out, with the statement that lets it in', async () => {
  const { stdout } = await init(emptyProject(), url.replace('owner', 'reader'), 'crm.people');
  expect(stdout).toMatch(/Left out crm.teams.*GRANT SELECT ON crm.teams/);
});

test('each mistake gets a message without the password, and nothing is written', async () => {
  const project = join(testDirectory(), 'new');
  const nowhere = url.replace(/:\d+\//, `:${await freePort()}/`);
  const mistakes: [flags: string[], message: string][] = [
    [['--from-postgres', url, '--root', 'Deal'], 'no table Deal. Did you mean crm.deal_tags, crm.deals?'],
    [['--from-postgres', url, '--root', 'people'], 'could be any of crm.people, public.people'],
    [['--from-postgres', url, '--root', 'visits'], 'ALTER TABLE crm.visits ADD PRIMARY KEY'],
    [['--from-postgres', nowhere, '--root', 'deals'], 'could not be read: connect ECONNREFUSED'],
    [['--from-postgres', url.replace('@', '3@'), '--root', 'deals'], 'Check the user and the password'],
    [['--from-postgres', `postgres://127.0.0.1:1/${PASSWORD}@127.0.0.1/crm`, '--root', 'deals'], 'percent-encoded'],
    [['--from-postgres', 'deals', '--root', url], 'needs its URL and a root table'],
    [['--from-postgres', url], 'needs its URL and a root table'],
    [[`--from-postgress=${url}`], 'unknown option'],
  ];
  const attempts = mistakes.map(async ([flags, message]) => {
    const { code, stdout, stderr } = await execTailrace(['init', project, ...flags]);
    expect(stderr).toContain(message);
    expect(stdout + stderr).not.toContain(PASSWORD);
    expect(code).not.toBe(0);
  });
  await Promise.all(attempts);
  expect(existsSync(project)).toBe(false);
});
