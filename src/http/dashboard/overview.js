import { h, pill, render } from './dom.js';
import { amount, counted, duration, sum } from './format.js';

/** @import { Instances, Pending, Topology } from './api.js' */
/** @import { History } from './history.js' */

/** Every transaction is pending for a moment. */
export const OVERDUE_MS = 2000;

/** @type {Record<Instances['items'][number]['state'], string>} */
const TONES = { running: 'good', joining: 'warn', restoring: 'warn', stopping: 'warn', unreachable: 'bad' };

/** @param {Pending | undefined} pending */
export function overdueBlocker(pending) {
  return pending?.blocker && Number(pending.blocker.ageMs) >= OVERDUE_MS ? pending.blocker : undefined;
}

/** @type {(instances: Instances, pending: Pending | undefined) => [tone: string, text: string]} */
export function healthOf({ items, stable }, pending) {
  if (items.some(({ state }) => state === 'unreachable')) return ['bad', 'An instance is unreachable'];
  if (items.some(({ state }) => state === 'restoring')) return ['warn', 'Restoring'];
  if (!stable || items.some(({ state }) => state !== 'running')) return ['warn', 'Rebalancing'];
  if (items.some(({ detail }) => detail)) return ['warn', 'An instance is not ready'];
  return overdueBlocker(pending) ? ['warn', 'Output held up'] : ['good', 'Running'];
}

/** @type {(title: string, value: number | null | undefined, note: string) => Element} */
function figure(title, value, note) {
  const shown = typeof value === 'number' ? amount(value) : '–';
  return h('div', {}, h('span', {}, title), h('strong', {}, shown), h('small', {}, note));
}

/** @type {(topology: Topology, instances: Instances, pending: Pending | undefined, history: History) => void} */
export function showFigures({ assemblies }, { items }, pending, history) {
  const { input, output, lag } = history.points.at(-1) ?? {};
  const tasks = counted(sum(items.map((instance) => instance.tasks.length)), 'task');
  const standbys = sum(items.map((instance) => instance.standbys.length));
  const oldest = pending?.items[0]?.ageMs;
  render(
    'figures',
    figure('In', input, 'records a second'),
    figure('Out', output, 'records a second'),
    figure('Lag', lag, 'offsets'),
    assemblies.length > 0 && figure('Pending', pending?.total, oldest ? `oldest ${duration(oldest)}` : 'transactions'),
    figure('Instances', items.length, standbys > 0 ? `${tasks}, ${standbys} on standby` : tasks),
  );
}

/** @param {Instances} instances */
export function showInstances({ items, self }) {
  const rows = items.map(({ id, url, state, detail, tasks, standbys, lag, restoring }) =>
    h(
      'li',
      { 'data-key': id },
      h(
        'div',
        { class: 'row' },
        h('strong', { title: id }, url?.replace(/^http:\/\//, '') ?? id),
        pill(TONES[state], state),
        id === self && items.length > 1 && h('small', {}, 'serves this page'),
        lag !== null && h('small', { class: 'trailing' }, `lag ${amount(lag)}`),
      ),
      detail && h('p', { class: 'detail' }, detail),
      restoring.length > 0 &&
        h('progress', {
          'aria-label': 'State restored',
          value: sum(restoring.map(({ done }) => done)),
          max: sum(restoring.map(({ total }) => total)) || 1,
        }),
      taskList(tasks),
      standbys.length > 0 && standbyList(standbys),
    ),
  );
  render('instances', h('ul', { class: 'entries' }, rows));
}

/** @param {Instances['items'][number]['standbys']} standbys */
function standbyList(standbys) {
  const behind = standbys.filter(({ caughtUp }) => !caughtUp).length;
  const lag = amount(sum(standbys.map((standby) => standby.lag ?? 0)));
  const standing = behind > 0 ? `${behind} catching up` : 'caught up';
  return h('div', { class: 'standbys' }, h('small', {}, `On standby: ${standing}, lag ${lag}`), taskList(standbys));
}

/**
 * A task's id is its sub-topology's name and its partition.
 * @param {Instances['items'][number]['tasks']} tasks
 */
function taskList(tasks) {
  const split = tasks.map(({ id, lag }) => ({ id, lag, parts: /^(.*)\D(\d+)$/.exec(id) ?? [id, id, ''] }));
  const groups = [...new Set(split.map(({ parts }) => parts[1]))].map((name) => {
    const chips = split
      .filter(({ parts }) => parts[1] === name)
      .map(({ id, lag, parts }) => h('span', { class: 'chip', title: `${id}, lag ${lag ?? 'unknown'}` }, parts[2]));
    return h('div', {}, h('dt', {}, name), h('dd', {}, chips));
  });
  return h('dl', { class: 'tasks' }, groups);
}
