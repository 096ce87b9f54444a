import { expect, inject, onTestFinished, test } from 'vitest';
import { isChange, MARKERS, ordersCapture, TOPICS } from '../../scripts/demo/capture.ts';
import { launchBrowser } from '../../scripts/support/browser.ts';
import type { Line } from '../../scripts/support/recordings.ts';
import { createTopics, produce, uniqueName } from './support/load.ts';
import { waitForRecords } from './support/read.ts';
import { startInstance } from './support/tailrace.ts';

const MARKUP = "<img src=x onerror='document.title=1'><b>bold</b></pre><script>document.title=2</script>";
const HUGE = '9007199254740993';
const PATIENTLY = { timeout: 30_000 };

test('the dashboard explains a hold-up, keeps rows as text, and works from the keyboard', async () => {
  const brokers = inject('brokers');
  const appId = uniqueName('dashboard');
  const named = (topic: string) => `${appId}.${topic}`;
  const send = (lines: readonly Line[]) =>
    produce(
      brokers,
      lines.map((line) => ({ ...line, topic: named(line.topic) })),
    );
  await createTopics(brokers, { ...Object.fromEntries(TOPICS.map((topic) => [named(topic), 4])), [named(MARKERS)]: 1 });

  const [stuck, behind] = ordersCapture().transactions;
  const missing = stuck.lines.findLast((line) => isChange(line) && line.topic.endsWith('items'));
  const withMarkup = (line: Line) => ({
    ...line,
    payload: String(line.payload).replace(/"order_ref":"[^"]*"/g, `"order_ref":"${MARKUP}","serial":${HUGE}`),
  });
  await send([...stuck.lines.filter((line) => line !== missing).map(withMarkup), ...behind.lines]);
  await send([{ topic: TOPICS[0], partition: 0, key: null, payload: MARKUP }]);

  const settings = {
    topics: TOPICS.map(named).join(),
    markers: named(MARKERS),
    output: named('out'),
    'on-timeout': 'hold',
  };
  const options = { brokers, appId, settings, flags: ['--standbys', '1'], env: { TAILRACE_HTTP_TOKEN: 'sesame' } };
  const [one, two] = await Promise.all([
    startInstance('transactions', options),
    startInstance('transactions', options),
  ]);
  const browser = await launchBrowser();
  onTestFinished(() => browser.close());
  await Promise.all([one.ready(), two.ready()]);

  const page = await browser.newPage({
    viewport: { width: 1280, height: 900 },
    colorScheme: 'light',
    reducedMotion: 'reduce',
  });
  const origins = new Set<string>();
  const errors: string[] = [];
  page.on('request', (request) => origins.add(new URL(request.url()).origin));
  page.on('pageerror', (error) => errors.push(error.message));
  page.on('console', (message) => /Content Security|Trusted/.test(message.text()) && errors.push(message.text()));
  const textOf = (selector: string) => expect.poll(() => page.locator(selector).textContent(), PATIENTLY);
  await page.goto(one.url);

  for (const [token, hint] of [
    ['wrong', 'TAILRACE_HTTP_TOKEN'],
    ['sesame', 'refused'],
  ]) {
    await textOf('dialog[open] #token-hint').toContain(hint);
    await page.keyboard.type(token);
    await page.keyboard.press('Enter');
  }

  await textOf('#notice').toMatch(new RegExp(`Transaction ${stuck.id} has held up.*line_items has 2 of 3.*1 finished`));
  await textOf('#transactions .short').toBe('public.order_line_items2 of 3');
  await textOf('#instances').toMatch(new RegExp(`${new URL(two.url).host}running`));
  await textOf('#instances').toMatch(/On standby: .*, lag \d/);
  await textOf('#graph').toContain('cdc.collect');
  expect(await page.locator('#lag .line').count()).toBeGreaterThan(0);

  await page.locator('#transactions .link').press('Enter');
  await textOf('#found pre').toContain(`"order_ref": "${MARKUP}"`);
  await textOf('#found pre').toContain(HUGE);
  await page.locator('select').selectOption({ label: 'cdc.pending' });
  await page.getByLabel('Key').fill(MARKUP);
  await page.keyboard.press('Enter');
  await textOf('#found').toContain(`nothing for the key "${MARKUP}"`);

  // Focus and an opened record have to outlast the page's updates.
  await page.locator('#audit summary').press('Enter');
  await page.getByRole('button', { name: 'Quarantine…' }).focus();
  const notice = await page.locator('#notice').textContent();
  await textOf('#notice').not.toBe(notice);
  for (const key of ['Enter', 'Tab', 'Enter']) await page.keyboard.press(key);
  expect((await waitForRecords(brokers, settings.output, 1)).map(({ key }) => `${key}`)).toEqual([behind.id]);
  await textOf('#status').toBe('Running');
  await textOf('#audit li:first-child').toMatch(new RegExp(`incomplete${stuck.id}.*${HUGE}`, 's'));
  await textOf('#audit details[open] pre').toContain(MARKUP);
  expect(await page.locator('main :is(img, b, script)').count()).toBe(0);
  expect(await page.title()).toBe(`${appId} · tailrace`);

  const background = () => page.evaluate('getComputedStyle(document.body).backgroundColor');
  const light = await background();
  await page.emulateMedia({ colorScheme: 'dark' });
  expect(await background()).not.toBe(light);
  await page.setViewportSize({ width: 360, height: 700 });
  await expect.poll(() => page.evaluate('document.documentElement.scrollWidth'), PATIENTLY).toBe(360);

  await one.kill();
  await textOf('#status').toBe('No answer');
  expect([...origins]).toEqual([one.url]);
  expect(errors).toEqual([]);
});
