import process from 'node:process';
import type { Logger } from '../logger.ts';

const DRAW_MS = 200;
const LOG_MS = 2000;
const BAR_CELLS = 30;

export interface Work {
  readonly title: string;
  readonly done: number;
  readonly total: number;
}

/** Shows whatever `current` reports: as a bar on a terminal, and as log lines elsewhere. Returns the function that stops it. */
export function showProgress(logger: Logger, current: () => Work | undefined): () => void {
  const { stderr } = process;
  let shown = false;
  let loggedAt = Number.NEGATIVE_INFINITY;
  const erase = (): void => {
    if (shown) stderr.write('\r\x1b[K');
    shown = false;
  };

  const timer = setInterval(() => {
    const work = current();
    if (!work || work.total === 0) return erase();
    const { title, done, total } = work;
    const share = Math.min(done / total, 1);
    if (stderr.isTTY) {
      const bar = '█'.repeat(Math.round(share * BAR_CELLS)).padEnd(BAR_CELLS, '░');
      const line = `${title} ${bar} ${Math.floor(share * 100)}%  ${done.toLocaleString('en')} of ${total.toLocaleString('en')}`;
      stderr.write(`\r\x1b[K${line.slice(0, (stderr.columns || 80) - 1)}`);
      shown = true;
    } else if (Date.now() - loggedAt >= LOG_MS) {
      logger.info({ done, total, percent: Math.floor(share * 100) }, title);
      loggedAt = Date.now();
    }
  }, DRAW_MS);

  return () => {
    clearInterval(timer);
    erase();
  };
}
