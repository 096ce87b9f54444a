import { get } from './api.js';
import { refreshAudit } from './audit.js';
import { showChart } from './chart.js';
import { aside, byId, h, pill, render } from './dom.js';
import { showGraph } from './graph.js';
import { History } from './history.js';
import { lookUpTransaction, offerStores, showReply } from './lookup.js';
import { healthOf, showFigures, showInstances } from './overview.js';
import { holdUpNotice, offerQuarantine, showTransactions } from './transactions.js';

/** @import { Instances, Pending, Topology } from './api.js' */

const REFRESH_MS = 1000;
const AUDIT_REFRESH_MS = 2000;
const SHOWN_TRANSACTIONS = 5;

const history = new History();
let paused = false;
/** @type {Topology | undefined} */
let known;

async function loadTopology() {
  /** @type {Topology} */
  const topology = await get('v1/topology');
  const { appId, name, assemblies } = topology;
  render('name', appId, h('small', {}, appId === name ? 'tailrace' : `${name} on tailrace`));
  byId('transactions-panel').hidden = assemblies.length === 0;
  if (JSON.stringify(topology.stores) !== byId('lookup').dataset.stores) offerStores(topology);
  byId('lookup').dataset.stores = JSON.stringify(topology.stores);
  return topology;
}

/** @type {(tone: string, text: string) => void} */
function showStatus(tone, text) {
  render('status', pill(tone, text));
  document.title = [tone !== 'good' && text, known?.appId, 'tailrace'].filter(Boolean).join(' · ');
}

async function refresh() {
  known ??= await loadTopology();
  const topology = known;
  /** @type {[Instances, Pending | undefined]} */
  const [instances, pending] = await Promise.all([
    get('v1/instances'),
    topology.assemblies.length > 0
      ? get(`v1/transactions?limit=${SHOWN_TRANSACTIONS}`).catch(({ message }) =>
          render('transactions', aside(message)),
        )
      : undefined,
  ]);
  if (paused) return;
  history.add(topology, instances);
  document.body.classList.remove('stale');
  showStatus(...healthOf(instances, pending));
  if (pending) render('notice', holdUpNotice(pending));
  else render('notice');
  showFigures(topology, instances, pending, history);
  showGraph(topology, history);
  showInstances(instances);
  showChart('lag', history);
  showChart('output', history);
  if (pending) showTransactions(pending);
}

/** @param {Error} error */
function showFailure({ message }) {
  document.body.classList.add('stale');
  showStatus('bad', 'No answer');
  render('notice', h('p', { class: 'notice bad' }, `${message} Trying again.`));
  // It may come back with another topology.
  known = undefined;
}

/** @type {(work: () => Promise<unknown>, pauseMs: number) => Promise<never>} */
async function repeat(work, pauseMs) {
  for (;;) {
    if (!paused) await work();
    await new Promise((resolve) => setTimeout(resolve, document.hidden ? 5 * pauseMs : pauseMs));
  }
}

byId('pause').addEventListener('click', () => {
  paused = !paused;
  byId('pause').setAttribute('aria-pressed', String(paused));
  document.body.classList.toggle('paused', paused);
  if (paused) showStatus('plain', 'Page paused');
});

document.addEventListener('click', ({ target }) => {
  const { transaction, quarantine, page } = /** @type {Element} */ (target).closest('button')?.dataset ?? {};
  if (transaction) lookUpTransaction(transaction);
  if (quarantine) offerQuarantine(quarantine);
  if (page) void showReply(page);
});

void repeat(() => refresh().catch(showFailure), REFRESH_MS);
void repeat(() => refreshAudit().catch(({ message }) => render('audit', aside(message))), AUDIT_REFRESH_MS);
