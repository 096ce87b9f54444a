import type { Logger } from '../logger.ts';
import type { MetricSpec } from '../metrics.ts';

/** What sinks and external sources are both opened with. */
export interface ConnectorContext {
  readonly appId: string;
  readonly logger: Logger;
  /** Aborts when this instance no longer runs the connector. */
  readonly signal: AbortSignal;
  /** Sets a gauge on /metrics. */
  gauge(spec: MetricSpec, value: number, label?: string): void;
}
