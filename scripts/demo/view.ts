import { view } from '../../src/cdc/index.ts';

export interface Order {
  readonly order_id: number;
  readonly order_status: string;
  readonly total_amount: string;
}

export interface Details {
  readonly order_id: number;
  readonly carrier: string | null;
  readonly delivery_status: string | null;
}

export interface Item {
  readonly line_item_id: number;
  readonly order_id: number;
  readonly product_id: string;
  readonly item_amount: string;
}

const shipping = view<Details>('public.order_details').pick('carrier', 'delivery_status');
const items = view<Item>('public.order_line_items').pick('product_id', 'item_amount');
export const orders = view<Order>('public.orders')
  .pick('order_id', 'order_status', 'total_amount')
  .one('shipping', shipping, { order_id: 'order_id' })
  .many('items', items, { order_id: 'order_id' });
