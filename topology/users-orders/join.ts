import { map, type Observable } from 'rxjs';
import { coProcess, type Keyed, keyBy, mapState, process, typeOf, valueState } from 'tailrace';
import { type Id, merged, ORDER, type Order, type RowChange, USER, type User } from './rows.ts';

export interface UserWithOrders extends User {
  readonly orders: readonly Order[];
}

/** An order comes to a user, or with null leaves. */
interface Placement {
  readonly userId: Id;
  readonly orderId: Id;
  readonly order: Order | null;
}

/** Remembers whose each order is, since with the default replica identity neither a move nor a delete says so. */
function placements(orders: Observable<RowChange<Order>>): Observable<Placement> {
  return orders.pipe(
    keyBy('orders-by-id', ({ id }) => id),
    process({
      name: 'place-orders',
      state: { 'orders-by-id': valueState<Order>() },
      emits: typeOf<Placement>(),
      onValue({ id: orderId, fields }, { state: { 'orders-by-id': stored }, emit }) {
        const earlier = stored.get();
        const order = fields && merged(ORDER, earlier, fields);
        if (order) stored.set(order);
        else stored.clear();
        if (earlier?.userId != null && earlier.userId !== order?.userId)
          emit({ userId: earlier.userId, orderId, order: null });
        if (order?.userId != null) emit({ userId: order.userId, orderId, order });
      },
    }),
    map(({ value }) => value),
  );
}

/** Each user with all their orders, whenever either changes, and null once the user is deleted. */
export function withOrders(
  users: Observable<RowChange<User>>,
  orders: Observable<RowChange<Order>>,
): Observable<Keyed<Id, UserWithOrders | null>> {
  return coProcess(
    users.pipe(keyBy('users-by-id', ({ id }) => id)),
    placements(orders).pipe(keyBy('orders-by-user', ({ userId }) => userId)),
    {
      name: 'enrich',
      state: { users: valueState<User>(), orders: mapState<Id, Order>() },
      emits: typeOf<UserWithOrders | null>(),
      // A timer that is due at once lets a burst of changes to one user come out as one document.
      left({ fields }, { state, timers }) {
        if (fields) state.users.set(merged(USER, state.users.get(), fields));
        else state.users.clear();
        timers.set('wall', 0);
      },
      right({ orderId, order }, { state, timers }) {
        if (order) state.orders.set(orderId, order);
        else state.orders.delete(orderId);
        if (state.users.get()) timers.set('wall', 0);
      },
      eventClock: false,
      onTimer(_timer, { state, emit }) {
        const user = state.users.get();
        emit(user ? { ...user, orders: [...state.orders.values()] } : null);
      },
    },
  );
}
