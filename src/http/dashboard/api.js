import { byId } from './dom.js';

/** @import { z } from 'zod' */
/** @typedef {z.output<typeof import('../monitoring/routes.ts').topologyDescription>} Topology */
/** @typedef {z.output<typeof import('../monitoring/routes.ts').instanceList>} Instances */
/** @typedef {z.output<typeof import('../monitoring/audit.ts').auditEntry>} AuditEntry */
/** @typedef {z.output<typeof import('../transactions/schemas.ts').transactionList>} Pending */

const TOKEN = `tailrace token ${document.baseURI}`;
const PATIENCE_MS = 20_000;

/** @type {Promise<void> | undefined} */
let asking;

/** The token is kept for this tab alone. */
function askForToken() {
  const dialog = /** @type {HTMLDialogElement} */ (byId('token-dialog'));
  const input = /** @type {HTMLInputElement} */ (dialog.querySelector('input'));
  asking ??= new Promise((resolve) => {
    const refused = sessionStorage.getItem(TOKEN) !== null;
    byId('token-hint').textContent = refused ? 'That token was refused.' : 'It is the value of TAILRACE_HTTP_TOKEN.';
    dialog.onclose = () => {
      // A header cannot hold every character, and fetch would refuse to send it.
      if (input.value) sessionStorage.setItem(TOKEN, input.value.replace(/[^ -~]/g, '?'));
      input.value = '';
      asking = undefined;
      resolve();
    };
    dialog.showModal();
  });
  return asking;
}

/**
 * Gives the reply's text, or throws what the server said was wrong.
 * @param {string} path
 * @returns {Promise<string>}
 */
export async function request(path, method = 'GET') {
  const token = sessionStorage.getItem(TOKEN);
  const headers = token ? { authorization: `Bearer ${token}` } : undefined;
  const response = await fetch(path, { method, headers, signal: AbortSignal.timeout(PATIENCE_MS) }).catch((cause) => {
    throw new Error('This instance does not answer.', { cause });
  });
  if (response.ok) return response.text();
  const { detail = `The reply was ${response.status}.` } = await response.json().catch(() => ({}));
  if (response.status !== 401) throw new Error(detail);
  if (token === sessionStorage.getItem(TOKEN)) await askForToken();
  return request(path, method);
}

/** @param {string} path */
export async function get(path) {
  return JSON.parse(await request(path));
}
