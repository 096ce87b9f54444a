import type { Observable } from 'rxjs';
import type { Source } from './external-source.ts';
import { declare, Outlet } from './wiring.ts';

/**
 * The values of an external source.
 *
 * @example
 * fromSource(auditLog).pipe(to(topic('audit-log', { value: json() })));
 */
export function fromSource<V, Position>(source: Source<V, Position>): Observable<V> {
  const outlet = new Outlet<V>();
  const deliver = (value: V): void => outlet.emit(value);
  return outlet.ownedBy(declare({ kind: 'source-connector', name: source.name, upstream: new Set(), source, deliver }));
}
