import { request } from './api.js';
import { aside, h, pill, render } from './dom.js';
import { indented, timeOfDay } from './format.js';

/** @import { AuditEntry } from './api.js' */

const SHOWN = 6;

/**
 * Where the browser can, a number is kept as it was written.
 * @type {(name: string, value: unknown, context?: { source: string }) => unknown}
 */
const keepDigits = (_, value, context) =>
  typeof value === 'number' && context && String(value) !== context.source
    ? Reflect.get(JSON, 'rawJSON')(context.source)
    : value;

export async function refreshAudit() {
  /** @type {{ items: AuditEntry[], topics: string[] }} */
  const { items, topics } = JSON.parse(await request(`v1/audit?limit=${SHOWN}`), keepDigits);
  if (items.length > 0) return render('audit', h('ul', { class: 'entries' }, items.map(entry)));
  render('audit', aside(topics.length > 0 ? `Nothing in ${topics.join(', ')}.` : 'This topology has no audit topic.'));
}

/** @param {AuditEntry} audited */
function entry({ topic, partition, offset, timestamp, reason = 'other', detail, id, record }) {
  const place = `${topic}, partition ${partition}, offset ${offset}`;
  return h(
    'li',
    { 'data-key': place },
    h(
      'details',
      {},
      h(
        'summary',
        {},
        h(
          'span',
          { class: 'row' },
          pill(reason === 'incomplete' || reason === 'late' ? 'warn' : 'bad', reason),
          id && h('strong', {}, id),
          h('small', { class: 'trailing' }, timeOfDay(timestamp)),
        ),
        h('span', { class: 'detail' }, detail),
      ),
      h('small', {}, place),
      record === undefined
        ? aside('The record is too large to show, or is not JSON. Read it from the topic.')
        : h('pre', { tabindex: 0 }, indented(JSON.stringify(record))),
    ),
  );
}
