import type { Observable } from 'rxjs';
import { type Json, json, nullable, to, topic } from 'tailrace';
import { assembleDocuments, type Document, type DocumentOptions, type View, view } from 'tailrace/cdc';
import { expectTypeOf } from 'vitest';
import { z } from 'zod';

interface Invoice {
  id: number;
  customer_id: number | null;
  status: string;
}
interface Line {
  invoice_id: number;
  position: number;
  quantity: number;
}
declare const options: DocumentOptions;
declare function documentOf<Row, Doc, Key>(view: View<Row, Doc, Key>): Doc;

const invoices = view<Invoice>('public.invoices');
const lines = view<Line>('public.lines');
const customers = view('public.customers', z.object({ id: z.number(), name: z.string() }));

const whole = invoices
  .key('id')
  .pick('status')
  .one('customer', customers.pick('name'), { customer_id: 'id' })
  .many('lines', lines.orderBy('position desc').pick('quantity'), { id: 'invoice_id' })
  .where(({ status, lines }) => status !== 'draft' && lines.length > 0)
  .computed('units', ({ lines }) => lines.reduce((sum, { quantity }) => sum + quantity, 0));
type Whole = { status: string; customer: { name: string } | null; lines: { quantity: number }[]; units: number };
expectTypeOf(assembleDocuments(whole, options)).toEqualTypeOf<Observable<Document<{ id: number }, Whole>>>();
assembleDocuments(whole, options).pipe(to(topic('invoices', { value: nullable(json<Whole>()) })));

expectTypeOf(documentOf(whole.pick('units'))).toEqualTypeOf<{ units: number }>();
expectTypeOf(documentOf(invoices.many('n', lines.only('quantity'), { id: 'invoice_id' })).n).toEqualTypeOf<number[]>();
expectTypeOf(documentOf(invoices.computed('status', () => true)).status).toEqualTypeOf<boolean>();
expectTypeOf(documentOf(customers.optional('name'))).toEqualTypeOf<{ id: number; name?: string }>();
expectTypeOf(documentOf(view('public.untyped')).anything).toEqualTypeOf<Json>();
expectTypeOf(documentOf(view('public.untyped').many('lines', lines, { a: 'position' })).lines).toExtend<Line[]>();

// @ts-expect-error: no such column
invoices.pick('state');
// @ts-expect-error: no such column of the parent
invoices.one('customer', customers, { customer: 'id' });
// @ts-expect-error: one of two is no column of the parent
invoices.one('customer', customers, { customer_id: 'id', state: 'name' });
// @ts-expect-error: no such column of the child
invoices.many('lines', lines, { id: 'invoice' });
// @ts-expect-error: no such column in the schema
customers.orderBy('nmae');
// @ts-expect-error: no such direction
lines.orderBy('position down');
// @ts-expect-error: no such column
lines.key('invoice_id', 'place');
// @ts-expect-error: no such field
lines.only('amount');
// @ts-expect-error: it was not picked
invoices.pick('id').where(({ status }) => status === 'open');
// @ts-expect-error: a `one` may be null
whole.computed('name', ({ customer }) => customer.name);
