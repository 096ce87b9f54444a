import { cp, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { cached } from '../support/install.ts';
import { maven, requireJava } from '../support/maven.ts';
import { scratchDirectory } from '../support/paths.ts';
import { freePort, LOOPBACK } from '../support/ports.ts';
import { Child, run } from '../support/process.ts';
import { answers, launch, type Server, START_TIMEOUT, UNPRIVILEGED } from './server.ts';

export const OPENSEARCH_VERSION = '2.19.6';

export interface OpenSearch extends Server {
  readonly url: string;
}

/** Starts one node of OpenSearch, with no plugin and so no login. `config` is added to its settings. */
export async function startOpenSearch(config: Readonly<Record<string, string | number>> = {}): Promise<OpenSearch> {
  const installed = await installOpenSearch();
  const [port, transportPort] = [await freePort(), await freePort()];
  const scratch = scratchDirectory('opensearch');
  // It writes in its own home, and `nobody` may not be able to reach the cache.
  await cp(installed, scratch.path, { recursive: true });
  if (UNPRIVILEGED) await run('chown', ['-R', `${UNPRIVILEGED.uid}:${UNPRIVILEGED.gid}`, scratch.path]);

  const url = `http://${LOOPBACK}:${port}`;
  const settings = Object.entries({
    'network.host': LOOPBACK,
    'http.port': port,
    'transport.port': transportPort,
    'discovery.type': 'single-node',
    'cluster.routing.allocation.disk.threshold_enabled': false,
    ...config,
  }).map((setting) => `-E${setting.join('=')}`);
  const env = {
    OPENSEARCH_JAVA_HOME: await javaHome(),
    OPENSEARCH_JAVA_OPTS: '-Xms384m -Xmx384m -XX:TieredStopAtLevel=1',
    OPENSEARCH_TMPDIR: join(scratch.path, 'logs'),
  };
  return launch(
    {
      spawn: () =>
        new Child(join(scratch.path, 'bin/opensearch'), settings, { ...UNPRIVILEGED, cwd: scratch.path, env }),
      ready: (child) => {
        const isUp = (): Promise<boolean> => answers(`${url}/_cluster/health?wait_for_status=yellow&timeout=1s`);
        return child.waitFor('OpenSearch to answer', isUp, START_TIMEOUT);
      },
      remove: scratch.remove,
    },
    { url },
  );
}

async function javaHome(): Promise<string> {
  const java = new Child('java', ['-XshowSettings:properties', '-version']);
  await java.exited;
  return /java\.home = (.*)/.exec(java.stderr)?.[1] ?? '';
}

async function installOpenSearch(): Promise<string> {
  await requireJava();
  const name = `opensearch-${OPENSEARCH_VERSION}`;
  const directory = await cached(name, async (cwd) => {
    const artifact = `org.opensearch.distribution.integ-test-zip:opensearch:${OPENSEARCH_VERSION}:zip`;
    await maven(cwd, 'dependency:copy', `-Dartifact=${artifact}`, `-DoutputDirectory=${cwd}`);
    await run('jar', ['-xf', `${name}.zip`], { cwd });
    await run('chmod', ['-R', 'a+x', join(name, 'bin')], { cwd });
    await rm(join(cwd, `${name}.zip`));
  });
  return join(directory, name);
}
