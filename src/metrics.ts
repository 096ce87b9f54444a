export interface MetricSpec {
  /** In Prometheus style, such as `orders_rejected_total`. */
  readonly name: string;
  readonly help: string;
  /** The name of its one label, if it has one. */
  readonly label?: string;
}

export interface Series extends MetricSpec {
  readonly kind: 'counter' | 'gauge';
  /** By label value, which is empty without a label. */
  readonly values: Map<string, number>;
}

/** The counters and gauges of one instance. */
export class Metrics {
  readonly series: Map<string, Series> = new Map();

  add(spec: MetricSpec, label = '', amount = 1): void {
    const { values } = this.#series(spec, 'counter');
    values.set(label, (values.get(label) ?? 0) + amount);
  }

  set(spec: MetricSpec, label: string, value: number): void {
    this.#series(spec, 'gauge').values.set(label, value);
  }

  #series(spec: MetricSpec, kind: Series['kind']): Series {
    let series = this.series.get(spec.name);
    if (!series) {
      series = { ...spec, kind, values: new Map() };
      this.series.set(spec.name, series);
    }
    return series;
  }
}
