import { setting } from 'tailrace';
import { column, type Row, type RowInput } from 'tailrace/delta';

const { string, long, decimal, date, timestamp, struct, array } = column;

/** The source tables' columns, in camel case. */
export const order = {
  orderId: long,
  orderRef: string,
  version: long,
  orderDate: date,
  orderTs: timestamp,
  orderStatus: string,
  orderType: string,
  totalAmount: decimal(20, 4),
  currency: string,
  customerId: string,
  shippingAddressId: string,
  createdTs: timestamp,
};

export const detail = {
  orderId: long,
  version: long,
  shippingMethod: string,
  trackingNumber: string,
  shippedTs: timestamp,
  estimatedDeliveryDate: date,
  carrier: string,
  deliveryStatus: string,
};

export const item = {
  lineItemId: long,
  orderId: long,
  version: long,
  productId: string,
  itemQty: decimal(18, 4),
  itemPrice: decimal(18, 8),
  itemAmount: decimal(20, 4),
  itemCurrency: string,
};

const transaction = { xid: string, csn: string, dwhProcessedTs: timestamp };
const change = { op: string, unavailable: array(string) };

/** One row for each transaction and order, with every change that the one made to the other. */
export const orderStream = {
  ...transaction,
  orderId: long,
  orders: array(struct({ ...order, before: struct(order), ...change })),
  orderDetails: array(struct({ ...detail, before: struct(detail), ...change })),
  lineItems: array(struct({ ...item, before: struct(item), ...change })),
};

/** One row for each order, as it is now. */
export const ordersCurrent = {
  ...transaction,
  ...order,
  orderBefore: struct(order),
  orderDetails: struct({ ...detail, before: struct(detail) }),
  lineItems: array(struct({ ...item, before: struct(item) })),
};

export type StreamRow = Row<typeof orderStream>;
export type StreamInput = RowInput<typeof orderStream>;
export type CurrentRow = Row<typeof ordersCurrent>;

/** How either table is committed to. */
export const batchSettings = {
  batchInterval: setting.duration('How long rows gather for one Delta commit.', { default: '5s' }),
  batchRows: setting.integer('How many rows make a Delta commit before that.', { default: '10000' }),
};
