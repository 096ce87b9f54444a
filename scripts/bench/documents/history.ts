import { seededRandom } from '../../../src/random.ts';

// A shop's database over time. A row is a function of its id and its version, so no row has to be kept.

export const TABLES = ['customers', 'orders', 'order_items'] as const;

export interface Row {
  readonly table: (typeof TABLES)[number];
  readonly id: number;
  readonly json: string;
}

/** A transaction takes a customer, or an order with its items, to its next version. An order's first is 0. */
export interface Commit {
  readonly subject: 'customer' | 'order';
  readonly id: number;
  readonly version: number;
}

export interface Size {
  /** These two are in the snapshot. */
  readonly customers: number;
  readonly orders: number;
  /** How many a new order has. */
  readonly items: number;
}

const PRODUCTS = ['mug', 'café-crème', 'kettle', '茶碗', 'voucher'];
const STATUSES = ['PLACED', 'AMENDED', 'CONFIRMED'];
const CITIES = ['Lisbon', 'Osaka', 'Nairobi', 'Quito', 'Tromsø', 'Perth', 'Denver'];
const ITEM_IDS_AN_ORDER = 100;

export class History {
  readonly size: Size;
  readonly commits: Commit[] = [];
  /** With those that were placed after the snapshot. Their ids start at 0. */
  orders: number;

  /** By id, the places in `commits` of those that changed it. */
  readonly #changes = { customer: new Map<number, number[]>(), order: new Map<number, number[]>() };

  constructor(size: Size) {
    this.size = size;
    this.orders = size.orders;
  }

  /** Changes a customer or an order, or places the order whose id is `orders`. */
  commit(subject: Commit['subject'], id: number): this {
    const changes = [...(this.#changes[subject].get(id) ?? []), this.commits.length];
    const isNew = subject === 'order' && id >= this.size.orders;
    this.#changes[subject].set(id, changes);
    this.commits.push({ subject, id, version: changes.length - Number(isNew) });
    if (isNew) this.orders = Math.max(this.orders, id + 1);
    return this;
  }

  rowsOf({ subject, id, version }: Commit): Row[] {
    if (version < 0) return [];
    return subject === 'customer' ? [customerRow(id, version)] : this.#orderRows(id, version);
  }

  /** Each document that the database held for an order after some commit, oldest first. Null is none yet. */
  documentsOf(id: number): (string | null)[] {
    const customer = this.#customerOf(id);
    const places = [...(this.#changes.order.get(id) ?? []), ...(this.#changes.customer.get(customer) ?? [])];
    const versions = { customer: 0, order: id < this.size.orders ? 0 : -1 };
    const document = (): string | null => {
      if (versions.order < 0) return null;
      const [order, ...items] = this.#orderRows(id, versions.order).map(({ json }) => json);
      return `${order.slice(0, -1)},"customer":${customerRow(customer, versions.customer).json},"items":[${items}]}`;
    };
    const documents = [document()];
    for (const place of places.sort((a, b) => a - b)) {
      versions[this.commits[place].subject] = this.commits[place].version;
      documents.push(document());
    }
    return documents;
  }

  #customerOf(order: number): number {
    return (order * 7919) % this.size.customers;
  }

  /** Its versions add an item, raise the quantity of one and remove one, in turn. Each corrects the total. */
  #orderRows(id: number, version: number): Row[] {
    const items: Row[] = [];
    let total = 0;
    for (let line = Math.floor(version / 3); line < this.size.items + Math.ceil(version / 3); line++) {
      const itemId = id * ITEM_IDS_AN_ORDER + line;
      const quantity = 1 + ((id + line) % 4) + Number(line < Math.floor((version + 1) / 3));
      const cents = 199 + ((itemId * 31) % 9000);
      const product = PRODUCTS[(id + line) % PRODUCTS.length];
      const json = `{"id":${itemId},"order_id":${id},"product":"${product}","quantity":${quantity},"price":"${money(cents)}"}`;
      items.push({ table: 'order_items', id: itemId, json });
      total += quantity * cents;
    }
    const json =
      `{"id":${id},"customer_id":${this.#customerOf(id)},"reference":"REF-${id.toString(36)}",` +
      `"status":"${STATUSES[Math.min(version, 2)]}","total":"${money(total)}","currency":"EUR","version":${version}}`;
    return [{ table: 'orders', id, json }, ...items];
  }
}

function customerRow(id: number, version: number): Row {
  const address = `"street":"${version + 1} Mill Lane","city":"${CITIES[(id + version) % CITIES.length]}"`;
  const json = `{"id":${id},"name":"Customer ${id}","email":"customer${id}@example.com",${address}}`;
  return { table: 'customers', id, json };
}

function money(cents: number): string {
  return `${Math.floor(cents / 100)}.${String(cents % 100).padStart(2, '0')}`;
}

const RECENT_ORDERS = 5000;

/** Of 20 transactions, 10 place an order, 9 amend a recent one, and 1 changes a customer's address. */
export function trade(history: History, transactions: number): History {
  const random = seededRandom(transactions);
  for (let turn = 0; turn < transactions; turn++) {
    const dice = Math.floor(random() * 2 ** 32);
    if (turn % 2 === 0) history.commit('order', history.orders);
    else if (turn % 20 === 19) history.commit('customer', dice % history.size.customers);
    else history.commit('order', history.orders - 1 - (dice % Math.min(history.orders, RECENT_ORDERS)));
  }
  return history;
}
