import { type Browser, chromium } from 'playwright-core';
import { requireCommand } from './install.ts';
import { run } from './process.ts';

/** Starts Debian's Chromium without a window, after installing it if need be. */
export async function launchBrowser(): Promise<Browser> {
  await requireCommand('chromium', 'chromium', 'fonts-liberation');
  return chromium.launch({ executablePath: String(await run('sh', ['-c', 'command -v chromium'])).trim() });
}
