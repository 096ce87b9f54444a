import { request } from './api.js';
import { aside, byId, h, pill, render } from './dom.js';
import { amount, counted, duration } from './format.js';
import { OVERDUE_MS, overdueBlocker } from './overview.js';

/** @import { Pending } from './api.js' */
/** @typedef {Pending['items'][number]} Transaction */

/** @type {{ id: string, message: string } | undefined} */
let refusal;

/** @param {string} id */
function transactionLink(id) {
  return h('button', { type: 'button', class: 'link', 'data-transaction': id, title: 'Look it up' }, id);
}

/**
 * There is always one, so that the page does not jump when it changes.
 * @param {Pending} pending
 */
export function holdUpNotice(pending) {
  const blocker = overdueBlocker(pending);
  if (pending.waitingForSnapshot) return h('p', { class: 'notice warn' }, 'The output waits for the initial snapshot.');
  if (!blocker) return h('p', { class: 'notice calm' }, 'No transaction is holding up the output.');
  return h(
    'p',
    { class: 'notice warn' },
    h(
      'strong',
      {},
      'Transaction ',
      transactionLink(blocker.id),
      ` has held up the output for ${duration(Number(blocker.ageMs))}: `,
    ),
    `${blocker.detail}. Behind it: ${counted(pending.waiting, 'finished transaction')}.`,
  );
}

/** @param {Pending} pending */
export function showTransactions({ items, total, blocker }) {
  const shown = blocker && !items.some(({ blocking }) => blocking) ? [...items, blocker] : items;
  render(
    'transactions',
    total === 0
      ? aside('None. Every transaction that has begun is whole.')
      : h('ul', { class: 'entries' }, shown.map(entry)),
    total > shown.length && aside(`And ${amount(total - shown.length)} more.`),
  );
}

/** @param {Transaction} transaction */
function entry({ id, expected, received, ageMs, blocking, heldUpBy }) {
  const overdue = Number(ageMs) >= OVERDUE_MS;
  const tables = Object.entries(received ?? {}).map(([table, count]) => {
    const wanted = expected?.[table];
    return h(
      'div',
      { class: wanted === undefined ? 'unknown' : count < wanted ? 'short' : 'whole' },
      h('span', {}, table),
      h('progress', { value: count, max: wanted ?? count, 'aria-label': table }),
      h('span', {}, `${count} of ${wanted ?? '?'}`),
    );
  });
  return h(
    'li',
    { 'data-key': id },
    h(
      'div',
      { class: 'row' },
      transactionLink(id),
      blocking && overdue && pill('warn', 'holds up the rest'),
      !expected && pill('plain', 'no marker yet'),
      heldUpBy && h('small', {}, `behind ${heldUpBy}`),
      h('small', { class: 'trailing' }, duration(Number(ageMs))),
      overdue && h('button', { type: 'button', 'data-quarantine': id }, 'Quarantine…'),
    ),
    h('div', { class: 'tables' }, tables),
    refusal?.id === id && h('p', { class: 'notice bad', role: 'alert' }, refusal.message),
  );
}

/** @param {string} id */
export function offerQuarantine(id) {
  const dialog = /** @type {HTMLDialogElement} */ (byId('quarantine-dialog'));
  byId('quarantine-title').textContent = `Quarantine transaction ${id}?`;
  dialog.returnValue = '';
  dialog.onclose = () => {
    if (dialog.returnValue !== 'confirmed') return;
    request(`v1/transactions/${encodeURIComponent(id)}/quarantine`, 'POST').catch(({ message }) => {
      refusal = { id, message };
    });
  };
  dialog.showModal();
}
