import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { cached } from '../support/install.ts';
import { maven, requireJava } from '../support/maven.ts';
import { freePort, LOOPBACK } from '../support/ports.ts';
import { Child, run } from '../support/process.ts';
import { answers, launch, QUICK_JVM, type Server, START_TIMEOUT } from './server.ts';

export const APICURIO_VERSION = '2.3.1.Final';

export interface Apicurio extends Server {
  /** Its Confluent-compatible API, which is what the `registry` setting takes. */
  readonly url: string;
  /** Its own API, which is what its Avro converter takes. */
  readonly nativeUrl: string;
}

/** Starts Apicurio Registry. It keeps schemas in memory: for an outage that loses none, send it SIGSTOP. */
export async function startApicurio(): Promise<Apicurio> {
  const jar = await installApicurio();
  const port = await freePort();
  const url = `http://${LOOPBACK}:${port}/apis/ccompat/v6`;
  const settings = [
    `-Dquarkus.http.host=${LOOPBACK}`,
    `-Dquarkus.http.port=${port}`,
    '-Dquarkus.log.level=WARN',
    // Its in-memory store fails when two schemas are registered at once, and the connectors with it.
    '-Dquarkus.thread-pool.max-threads=1',
  ];
  return launch(
    {
      spawn: () => new Child('java', ['-Xmx256m', ...QUICK_JVM, ...settings, '-jar', jar]),
      ready: (child) => child.waitFor('Apicurio to answer', () => answers(`${url}/subjects`), START_TIMEOUT),
    },
    { url, nativeUrl: `http://${LOOPBACK}:${port}/apis/registry/v2` },
  );
}

async function installApicurio(): Promise<string> {
  await requireJava();
  const name = `apicurio-registry-app-${APICURIO_VERSION}`;
  const home = await cached(`apicurio-${APICURIO_VERSION}`, async (cwd) => {
    const artifact = `io.apicurio:apicurio-registry-app:${APICURIO_VERSION}:tar.gz:all`;
    await maven(cwd, 'dependency:copy', `-Dartifact=${artifact}`, `-DoutputDirectory=${cwd}`);
    await run('tar', ['-xzf', `${name}-all.tar.gz`], { cwd });
    await rm(join(cwd, `${name}-all.tar.gz`));
  });
  return join(home, `${name}-runner.jar`);
}
