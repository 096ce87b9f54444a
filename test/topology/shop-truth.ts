type Table = Record<string, string | null>[];

const number = (text: string | null) => (text === null ? null : Number(text));
/** Postgres leaves trailing zeros out. */
const time = (text: string | null) =>
  text && `${text.replace(' ', 'T')}${text.includes('.') ? '' : '.'}`.padEnd(26, '0');

/** The SQL join of the shop's tables, whose values are text, in the order of the ids. */
export function joined({ users, orders }: Record<string, Table>) {
  const byId = (a: { id: number | null }, b: { id: number | null }) => Number(a.id) - Number(b.id);
  const ordersOf = (userId: string | null) =>
    orders
      .filter((order) => order.user_id === userId)
      .map((order) => ({
        id: number(order.id),
        userId: number(order.user_id),
        productName: order.product_name,
        quantity: number(order.quantity),
        price: order.price,
        orderDate: time(order.order_date),
      }));
  return users
    .map(({ id, name, email, age, city, created_at, updated_at }) => ({
      id: number(id),
      name,
      email,
      age: number(age),
      city,
      createdAt: time(created_at),
      updatedAt: time(updated_at),
      orders: ordersOf(id).sort(byId),
    }))
    .sort(byId);
}
