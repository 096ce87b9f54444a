import { fileURLToPath } from 'node:url';
import { cached, requireCommand } from '../../../scripts/support/install.ts';
import { run } from '../../../scripts/support/process.ts';

const VERSION = '1.7.0';
const SCRIPT = fileURLToPath(new URL('./delta_rs.py', import.meta.url));

export function installDeltaRs() {
  return cached(`delta-rs-${VERSION}`, async (directory) => {
    await requireCommand('python3', 'python3', 'python3-venv');
    await run('python3', ['-m', 'venv', directory]);
    await run(`${directory}/bin/python`, ['-m', 'pip', 'install', '--quiet', `deltalake[pyarrow]==${VERSION}`]);
  });
}

/** Calls a function of delta_rs.py. */
export async function deltaRs(name, ...args) {
  const output = await run(`${await installDeltaRs()}/bin/python`, [SCRIPT], {
    input: JSON.stringify([name, ...args]),
  });
  return JSON.parse(output.toString(), (_, value) => (value?.$long ? BigInt(value.$long) : value));
}
