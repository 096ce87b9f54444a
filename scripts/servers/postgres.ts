import { existsSync, readdirSync } from 'node:fs';
import { chown, readFile, writeFile } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import { requirePackages } from '../support/install.ts';
import { ROOT, scratchDirectory } from '../support/paths.ts';
import { freePort, LOOPBACK } from '../support/ports.ts';
import { Child, run } from '../support/process.ts';
import { launch, type Server, START_TIMEOUT, UNPRIVILEGED } from './server.ts';

/** A file in scripts/workloads. */
export type Workload = 'orders' | 'shop';

export interface StepOptions {
  /** Default: 4, which commit out of xid order. */
  readonly clients?: number;
  /** Transactions a second, over all clients. Default: as many as there is time for. */
  readonly rate?: number;
  readonly signal?: AbortSignal;
}

export interface Database {
  readonly url: string;
  /** POSTGRES_HOST, POSTGRES_PORT, POSTGRES_DB, POSTGRES_USER and POSTGRES_PASSWORD. */
  readonly env: Readonly<Record<string, string>>;
  /** Runs statements through psql, and gives what they print: a row a line, with `|` between columns. */
  sql(statements: string): Promise<string>;
  /** The rows of one query, as Postgres writes them in JSON. Cast to text what a double cannot hold. */
  rows<Row = Record<string, unknown>>(query: string): Promise<Row[]>;
  /** Runs at least so many of the workload's random business transactions. */
  steps(count: number, options?: StepOptions): Promise<void>;
}

export interface Postgres extends Server {
  readonly port: number;
  /** The directory of psql, pgbench and the rest. */
  readonly bin: string;
  /** A new database, with a workload's tables and functions if one is named. */
  createDatabase(name: string, workload?: Workload): Promise<Database>;
}

const USER = 'postgres';
const PASSWORD = 'postgres';
const DEBIAN_HOME = '/usr/lib/postgresql';

const DEFAULTS = {
  listen_addresses: LOOPBACK,
  unix_socket_directories: '',
  wal_level: 'logical',
  shared_buffers: '32MB',
  // These two leave nothing in shared memory after a kill, and lose nothing unless the machine itself fails.
  dynamic_shared_memory_type: 'mmap',
  fsync: 'off',
  timezone: 'UTC',
};

/** Starts Postgres, ready for logical replication. `config` is added to its settings. */
export async function startPostgres(config: Readonly<Record<string, string | number>> = {}): Promise<Postgres> {
  await requirePackages('Postgres', ['postgresql'], () => findBinaries() !== undefined);
  const bin = findBinaries() as string;
  const port = await freePort();
  const scratch = scratchDirectory('postgres');
  const asOwner = { ...UNPRIVILEGED, cwd: scratch.path, env: { LC_ALL: 'C' } };
  if (UNPRIVILEGED) await chown(scratch.path, UNPRIVILEGED.uid, UNPRIVILEGED.gid);
  await writeFile(join(scratch.path, 'password'), PASSWORD, { mode: 0o644 });
  const init = ['-D', 'data', '-U', USER, '--pwfile=password', '--auth=scram-sha-256', '--encoding=UTF8', '--no-sync'];
  await run(join(bin, 'initdb'), init, asOwner);

  const settings = Object.entries({ ...DEFAULTS, port, ...config }).flatMap((entry) => ['-c', entry.join('=')]);
  const createDatabase = async (name: string, workload?: Workload): Promise<Database> => {
    await connect(bin, port, 'postgres').sql(`CREATE DATABASE "${name.replaceAll('"', '""')}"`);
    const database = connect(bin, port, name);
    if (workload) await database.sql(await readFile(join(ROOT, 'scripts/workloads', `${workload}.sql`), 'utf8'));
    return database;
  };
  return launch(
    {
      spawn: () => new Child(join(bin, 'postgres'), ['-D', 'data', ...settings], asOwner),
      ready: (child) => child.waitForOutput(/ready to accept connections/, START_TIMEOUT),
      // On SIGTERM it would wait for its clients to leave.
      stopSignal: 'SIGINT',
      remove: scratch.remove,
    },
    { port, bin, createDatabase },
  );
}

function connect(bin: string, port: number, name: string): Database {
  const url = `postgres://${USER}:${PASSWORD}@${LOOPBACK}:${port}/${encodeURIComponent(name)}`;
  const sql = async (input: string): Promise<string> => {
    const flags = ['--no-psqlrc', '--quiet', '--tuples-only', '--no-align', '--set=ON_ERROR_STOP=1'];
    return `${await run(join(bin, 'psql'), [...flags, url], { input, env: { PGCLIENTENCODING: 'UTF8' } })}`.trimEnd();
  };
  return {
    url,
    env: {
      POSTGRES_HOST: LOOPBACK,
      POSTGRES_PORT: String(port),
      POSTGRES_DB: name,
      POSTGRES_USER: USER,
      POSTGRES_PASSWORD: PASSWORD,
    },
    sql,
    rows: async (query) => JSON.parse(await sql(`SELECT coalesce(json_agg(found), '[]') FROM (${query}) found`)),
    async steps(count: number, { clients = 4, rate, signal }: StepOptions = {}): Promise<void> {
      const load = [`--client=${clients}`, `--transactions=${Math.ceil(count / clients)}`];
      const flags = ['--no-vacuum', '--file=-', '--max-tries=10', ...load, ...(rate ? [`--rate=${rate}`] : [])];
      await run(join(bin, 'pgbench'), [...flags, url], { input: 'SELECT business_step();', signal });
    },
  };
}

function findBinaries(): string | undefined {
  const versions = existsSync(DEBIAN_HOME) ? readdirSync(DEBIAN_HOME).sort((a, b) => Number(b) - Number(a)) : [];
  const places = [
    ...versions.map((version) => join(DEBIAN_HOME, version, 'bin')),
    ...`${process.env.PATH}`.split(delimiter),
  ];
  return places.find((place) =>
    ['postgres', 'initdb', 'psql', 'pgbench'].every((tool) => existsSync(join(place, tool))),
  );
}
