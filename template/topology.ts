import { defineTopology, integer, json, keyBy, process, source, text, to, topic, valueState } from 'tailrace';

export interface Order {
  readonly customer: string;
  readonly cents: number;
}

export const orders = topic('orders', { value: json<Order>() });
export const totals = topic('totals', { key: text, value: integer });

/** Keeps the sum of each customer's orders. */
export default defineTopology({ name: 'spending' }, () => [
  source(orders).pipe(
    keyBy('by-customer', (order) => order.customer),
    process({
      name: 'sum',
      state: { spent: valueState(integer) },
      emits: integer,
      onValue(order, { state, emit }) {
        const total = (state.spent.get() ?? 0) + order.cents;
        state.spent.set(total);
        emit(total);
      },
    }),
    to(totals),
  ),
]);
