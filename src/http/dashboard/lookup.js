import { request } from './api.js';
import { aside, byId, h, render } from './dom.js';
import { indented } from './format.js';

/** @import { Topology } from './api.js' */

const TRANSACTIONS = 'v1/transactions';
const LISTED = 20;

const form = /** @type {HTMLFormElement} */ (byId('lookup'));
const source = /** @type {HTMLSelectElement} */ (form.elements.namedItem('source'));
const key = /** @type {HTMLInputElement} */ (form.elements.namedItem('key'));
let latest = 0;

/** @param {Topology} topology */
export function offerStores({ stores, assemblies }) {
  /** @param {Topology['stores'][number]} store */
  const option = ({ name, shared }) =>
    h('option', { value: `v1/stores/${encodeURIComponent(name)}` }, shared ? `${name} (by partition)` : name);
  const groups = [...new Set(stores.map(({ operator }) => operator))].map((label) =>
    h('optgroup', { label }, stores.filter(({ operator }) => operator === label).map(option)),
  );
  source.replaceChildren(
    ...(assemblies.length > 0 ? [h('option', { value: TRANSACTIONS }, 'transactions')] : []),
    ...groups,
  );
  form.hidden = source.length === 0;
  if (form.hidden) render('found', aside('This topology keeps no state.'));
}

/** @param {string} path */
export async function showReply(path) {
  const mine = ++latest;
  const shown = await request(path).then(
    (text) => {
      const [, next] = /"next":"([\w-]+)"[^{}[\]]*(?:\}$|"blocker")/.exec(text) ?? [];
      const more = next && `${path.replace(/&cursor=.*/, '')}&cursor=${next}`;
      return [
        h('pre', { tabindex: 0, 'data-key': path }, indented(text)),
        more && h('button', { type: 'button', 'data-page': more }, 'Next page'),
      ];
    },
    ({ message }) => aside(message),
  );
  if (mine === latest) render('found', shown);
}

/** @param {string} id */
export function lookUpTransaction(id) {
  source.value = TRANSACTIONS;
  key.value = id;
  key.focus();
  form.requestSubmit();
}

form.addEventListener('submit', (event) => {
  event.preventDefault();
  const text = encodeURIComponent(key.value);
  const listing = event.submitter?.getAttribute('name') === 'list';
  if (source.value === TRANSACTIONS)
    void showReply(`${TRANSACTIONS}${listing || !text ? '' : `/${text}`}?limit=${LISTED}`);
  else void showReply(`${source.value}${listing ? '?prefix' : '/?key'}=${text}&limit=${LISTED}`);
});
