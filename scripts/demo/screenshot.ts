// Photographs the dashboard of the demo: node scripts/start.js demo/screenshot [directory for more views]
import { join } from 'node:path';
import process from 'node:process';
import { launchBrowser } from '../support/browser.ts';
import { ROOT } from '../support/paths.ts';
import { serve, TIMEOUT_MS } from './serve.ts';
import { openStage } from './stage.ts';

/** A hold-up is under way, and the audit topic has something to show. */
const READY = `document.querySelectorAll('#audit li').length >= 3 && /for [4-9] s/.test(document.querySelector('#notice').textContent)`;

const [directory] = process.argv.slice(2);
const browser = await launchBrowser();
const stage = await openStage('0', TIMEOUT_MS);
const done = new AbortController();
const serving = serve(stage, done.signal);
try {
  const page = await browser.newPage({
    viewport: { width: 1400, height: 900 },
    reducedMotion: 'reduce',
    bypassCSP: true,
  });
  await page.goto(stage.url);
  await page.waitForFunction(READY, undefined, { timeout: 180_000, polling: 200 });
  await page.screenshot({ path: join(ROOT, 'docs/dashboard.png'), fullPage: true });
  if (directory) {
    await page.locator('#notice .link').click();
    await page.locator('#audit summary').first().click();
    await page.emulateMedia({ colorScheme: 'dark' });
    await page.screenshot({ path: join(directory, 'dark.png'), fullPage: true });
    await page.setViewportSize({ width: 380, height: 800 });
    await page.waitForTimeout(1500);
    await page.screenshot({ path: join(directory, 'narrow.png'), fullPage: true });
  }
} finally {
  done.abort();
  await Promise.all([browser.close(), serving.then(stage.close)]);
}
